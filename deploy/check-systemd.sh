#!/bin/bash
# Follows docs/install.md under a real systemd, and proves start, reload, watchdog and stop.
# It boots Debian's user-mode-linux with no network and with this machine's files read-only, so it changes nothing here.
# Needs root, and: apt-get install user-mode-linux systemd python3-venv mosquitto mosquitto-clients
# Usage: deploy/check-systemd.sh [VENV], where VENV is an environment of /usr/bin/python3 that has hres installed.
set -euo pipefail

on_the_host() {
    repository=$(dirname "$(dirname "$(realpath "$0")")")
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    venv=$(realpath "${1:-$work/venv}")
    if [ $# = 0 ]; then
        /usr/bin/python3 -m venv "$venv"
        "$venv/bin/pip" install --quiet "$repository"
    fi
    cp -r "$repository/deploy" "$work/deploy"
    printf '#!/bin/sh\nexec /bin/bash "%s" --boot "%s" "%s"\n' "$work/deploy/check-systemd.sh" "$work" "$venv" >"$work/init"
    chmod +x "$work/init"
    setsid --wait timeout --kill-after=10 900 linux.uml mem=768M uml_dir="$work" quiet \
        root=/dev/root rootfstype=hostfs rootflags=/ ro init="$work/init" con=null con0=null,fd:1 </dev/null 2>&1 |
        tee "$work/console" | sed -un 's/\r//; s/^check: //p' || true
    grep -q '^check: all passed' "$work/console" || { tail -n 30 "$work/console"; exit 1; }
}

# As process 1 of the guest: a fresh /etc, /var and /opt, then systemd.
boot() {
    work=$1 venv=$2
    export PATH=/usr/sbin:/usr/bin:/sbin:/bin
    mount -t proc proc /proc
    mount -t tmpfs -o mode=755 tmpfs /run
    mkdir -p /run/check/{etc,venv}
    cp -r "$work/deploy" /run/check/deploy
    mount --bind "$venv" /run/check/venv
    cp -a /etc/{passwd,group,nsswitch.conf,ld.so.cache,os-release,alternatives,mosquitto} /run/check/etc
    for folder in /etc /var /opt /tmp; do mount -t tmpfs -o mode=755 tmpfs $folder; done
    cp -a /run/check/etc/. /etc
    echo '127.0.0.1 localhost' >/etc/hosts
    systemd-id128 new >/etc/machine-id
    mkdir -p /etc/systemd/system /var/{tmp,lib/mosquitto,log/mosquitto} /opt/hres/bin
    chown mosquitto /var/{lib,log}/mosquitto
    chmod 1777 /tmp /var/tmp
    cp -a /run/check/venv/{pyvenv.cfg,bin} /opt/hres
    mkdir /opt/hres/lib && mount --bind /run/check/venv/lib /opt/hres/lib
    sed -i '1s|.*|#!/opt/hres/bin/python|' /opt/hres/bin/hres
    cat >/etc/systemd/system/check.service <<UNIT
[Unit]
SuccessAction=poweroff-immediate
FailureAction=poweroff-immediate
[Service]
ExecStart=/bin/bash /run/check/deploy/check-systemd.sh --guest
StandardOutput=tty
TTYPath=/dev/console
UNIT
    mount --make-rshared /
    exec /lib/systemd/systemd --unit=check.service --show-status=no
}

say() { echo "check: $*"; }
property() { systemctl show --value -p "$2" "$1"; }
operator() { "mosquitto_$1" -u operator -P operator-secret "${@:2}"; }
shows() { [[ $(property "$1" StatusText) == *"$2"* ]]; }
carries() { [[ $(operator sub -t "$1" -C 1 -W 2 2>/dev/null) == *"$2"* ]]; }
restarted() { [ "$(property hres NRestarts)" = 1 ]; }

eventually() {
    for _ in $(seq 120); do "$@" && return; sleep 1; done
    say "FAILED: $*"
    return 1
}

write_config() {
    cat >"$1" <<CONFIG
plant: {name: $2, timezone: Europe/Rome}
mqtt: $3
tariff: {type: market, buy_price: 0.3, sell_price: 0.05}
devices:
  roof: {type: pv, available_kw: $4}
  house: {type: load, demand_kw: 2}
CONFIG
}

install_as_the_guide_says() {
    cd /run/check
    install -d /etc/hres && install -d -m 700 /etc/hres/secrets
    (cd /etc/hres && /opt/hres/bin/hres init && /opt/hres/bin/hres check) >/dev/null
    cp deploy/mosquitto/hres.conf /etc/mosquitto/conf.d/
    cp deploy/mosquitto/hres.acl /etc/mosquitto/
    install -m 600 -o mosquitto /dev/null /etc/mosquitto/hres.passwd
    head -c 24 /dev/urandom | base64 >/etc/hres/secrets/password
    mosquitto_passwd -b /etc/mosquitto/hres.passwd controller "$(cat /etc/hres/secrets/password)"
    for user in gateway operator; do mosquitto_passwd -b /etc/mosquitto/hres.passwd $user $user-secret; done
    chown mosquitto /etc/mosquitto/hres.passwd
    systemctl restart mosquitto
    write_config /etc/hres/config.yaml site '{username: controller, password_file: secrets/password}' pv_kw
    cp deploy/hres.service deploy/hres@.service /etc/systemd/system/
    # Only to shorten the wait.
    mkdir /etc/systemd/system/hres.service.d
    printf '[Service]\nWatchdogSec=20\n' >/etc/systemd/system/hres.service.d/check.conf
    systemctl daemon-reload
    systemctl enable --quiet --now hres
}

in_the_guest() {
    trap '[ $? = 0 ] || { say "FAILED: $BASH_COMMAND"; journalctl -q -n 40 -o cat | sed "s/^/check: /"; sleep 1; }' EXIT
    say "$(systemctl --version | head -n 1)"
    install_as_the_guide_says
    eventually shows hres starting
    mosquitto_pub -u gateway -P gateway-secret -r -t hres/site/forecast/pv_kw -m 5
    eventually carries hres/site/setpoint/roof optimised
    pid=$(property hres MainPID)
    [ "$(stat -c %u "/proc/$pid")" != 0 ] && [ -s /var/lib/hres/state.sqlite ] || exit 1
    say "start: ready, logged in with a credential, planning as a user of its own"
    say "$(systemd-analyze security hres | tail -n 1)"

    echo 'nonsense: 1' >>/etc/hres/config.yaml
    if systemctl reload hres 2>/dev/null; then exit 1; fi
    kill -HUP "$pid"
    eventually shows hres 'the old one stays'
    write_config /etc/hres/config.yaml site '{username: controller, password_file: secrets/password}' 7
    systemctl reload hres
    eventually carries hres/site/setpoint/roof '"power_kw":7.0'
    sleep 25
    [ "$(property hres MainPID)" = "$pid" ]
    say "reload: a wrong config is refused and a right one is taken, by the same process; the watchdog is fed"

    kill -STOP "$pid"
    eventually restarted
    [[ $(journalctl -u hres -o cat) == *"Watchdog timeout"* ]]
    eventually shows hres ok
    say "watchdog: a frozen daemon is restarted"

    systemctl stop hres
    [ "$(property hres Result)" = success ]
    carries hres/site/availability offline
    /opt/hres/bin/hres replay /var/lib/hres >/dev/null 2>&1
    if [[ $(journalctl -o cat) == *"$(cat /etc/hres/secrets/password)"* ]]; then exit 1; fi
    say "stop: clean and offline; the last step replays; no password in the journal"

    install -d /etc/hres/barn
    write_config /etc/hres/barn/config.yaml barn '{}' 3
    systemctl enable --quiet --now hres@barn
    eventually shows hres@barn 'refused the login'
    [ -d /var/lib/hres-barn ]
    say "template: a second plant starts without a secrets folder, and says that the broker refuses it"
    say "all passed"
    sleep 1
}

case ${1:-} in
--boot) boot "$2" "$3" ;;
--guest) in_the_guest ;;
*) on_the_host "$@" ;;
esac
