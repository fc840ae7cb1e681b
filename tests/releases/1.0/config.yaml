# Every section that release 1.0 has. Never edit this folder: it stands for the files of those who run that release.
plant: {name: site, timezone: Europe/Berlin, shadow: false}
horizon: {step_minutes: 15, mode: rolling, hours: 3, grace_seconds: 90}
inputs:
  history_days: 3
  devices: {battery: {max_age_minutes: 60}}
  series: {price: {on_change: true}}
mqtt:
  prefix: hres/site
  keepalive_seconds: 20
  home_assistant: {discovery: true, currency: EUR}
solver: {trust_region: component, effort: 1, deadline_seconds: 120}
grid: {import_limit_kw: 60, export_limit_kw: 40, reserve: {power_kw: 1}}
tariff:
  type: ritiro_dedicato
  buy_price: {series: price, factor: 1.1, fee: 0.05}
  zonal_price: 0.02
  peak_price_per_kw: 10
  imbalance_price: 0.01
incentives: {premium_per_kwh: {pv: 0.04}}
declaration: {time: "12:00"}
fuels:
  gas: {kind: natural_gas, price_per_net_kwh: 0.04}
plugins: [fountain.py]

devices:
  roof: {type: pv, available_kw: pv_kw}
  house: {type: load, demand_kw: 12}
  battery: {type: battery, measured: true, capacity_kwh: 30, charge_kw: 8, discharge_kw: 8}
  engine: {type: generator, fuel: gas, nominal_kw: 10, efficiency: 0.3, min_load: 0.5, max_starts: 1}
  kiln: {type: deferrable_load, profile_kw: [6, 5, 4, 3, 2], window: ["12:00", "13:15"]}
  van: {type: flexible_load, energy_kwh: 10, min_kw: 2, max_kw: 7, window: ["18:00", "06:00"]}
  pond: {type: fountain, demand_kw: 1}

data: {date_order: dmy}
series:
  pv_kw: {topic: hres/site/weather/pv, unit: W}
measurements:
  battery.soc: {topic: hres/site/bms/soc, unit: "%"}
setpoints:
  kiln: {topic: hres/site/relay/kiln, power: "ON", off: "OFF", release: "OFF"}
