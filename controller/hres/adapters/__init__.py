"""Everything that touches the outside: MQTT, files, the state store, systemd and the web."""
