# The plant of `hres demo`: a small dairy with PV, a wind turbine, a battery and a CHP.
# To describe your own, run `hres init` in an empty folder. Every key is in docs/configuration.md.
#
# A key such as demand_kw may name a series in place of a number. A series arrives on
# hres/<plant name>/forecast/<series>, or is a column of a data file. The demo's are synthetic.

plant:
  name: demo
  timezone: Europe/Rome
  shadow: false             # true plans, but sends no setpoints

mqtt:
  url: mqtt://localhost:1883

horizon:
  step_minutes: 15
  mode: shrinking           # plan to local midnight...
  min_hours: 12             # ...or to the next one, once less than this is left

grid:
  import_limit_kw: 80
  export_limit_kw: 50
  co2_kg_per_kwh: 0.3       # only for reports, unless it is given a price

tariff:
  type: market
  buy_price: buy_price      # per kWh
  sell_price: sell_price

fuels:
  gas: {price_per_kg: 0.95, lhv_kwh_per_kg: 13.1, co2_kg_per_kwh: 0.202}

devices:
  # Electricity
  roof:
    type: pv
    available_kw: pv_kw
  turbine:
    type: wind
    wind_speed: wind_speed
    power_curve: [[3, 0], [6, 2.5], [9, 8], [12, 12], [24, 12]]   # m/s, kW
  dairy:
    type: load
    demand_kw: load_kw
  battery:
    type: battery
    capacity_kwh: 60
    charge_kw: 25
    discharge_kw: 25
    min_soc: 0.1
    max_soc: 0.95
    initial_soc: 0.35       # until there is a measurement
    final_soc: 0.35         # at the horizon's end
    wear_per_kwh: 0.02
  ice_bank:                 # a job: 90 unbroken minutes, whenever is cheapest
    type: deferrable_load
    profile_kw: [14, 12, 12, 12, 10, 8]
    cycles: 1
    window: ["04:00", "21:00"]

  # Heat: the CHP fills the tank, the tank serves the hot water, and the boiler tops it up
  hot_water:
    type: heat_load
    demand_kw: heat_kw
  tank:
    type: heat_tank
    model: stratified
    feeds: hot_water
    volume_l: 2500
    min_c: 55
    max_c: 88
    initial_c: 65
    final_c: 65
    loss_kw_per_k: 0.007
  chp:
    type: chp
    feeds: tank
    fuel: gas
    nominal_kw: 20          # electrical
    efficiency: [[0.5, 0.28], [1, 0.32]]   # load, electrical efficiency
    total_efficiency: 0.9
    min_load: 0.5           # it is off, or at least half loaded
    max_starts: 4           # a day
    min_up_minutes: 60
    min_down_minutes: 30
    start_cost: 0.4
    cost_per_running_hour: 0.3
  boiler:
    type: boiler
    feeds: hot_water
    fuel: gas
    nominal_kw: 80
    efficiency: 0.92
