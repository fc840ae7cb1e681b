# Power, heat and cold: a CHP whose tank also drives an absorption chiller.
#
# Every figure here is an example: put in your own, then run `hres check`.
# Where a key has a name such as load_kw for its value, that is a series. It arrives on
# hres/<plant>/forecast/<series>, or in a column of a data file. A plain number works there too.

plant:
  name: trigeneration
  timezone: Europe/Rome  # yours: days, windows and times without an offset are local to it
  shadow: true           # plan, but send no setpoints; set it to false once the plans look right

horizon:
  step_minutes: 15
  min_hours: 12          # with less than this left of the day, plan to the end of tomorrow

mqtt:
  url: mqtt://localhost:1883

grid:
  import_limit_kw: 110
  export_limit_kw: 50

tariff:
  type: market
  buy_price: buy_price   # per kWh, with taxes and fees
  sell_price: sell_price

fuels:
  gas: {kind: natural_gas, price_per_m3: 0.62, lhv_kwh_per_m3: 9.6}

devices:
  roof:
    type: pv
    available_kw: pv_kw

  site:
    type: load
    demand_kw: load_kw

  # Heat runs chp -> tank -> heating, and the boiler tops it up.
  chp:
    type: chp
    measured: true       # commanded only while on or power_kw arrives on measurement/chp
    feeds: tank
    fuel: gas
    nominal_kw: 34       # electrical
    min_load: 0.55       # it is off, or runs at least this hard
    efficiency: [[0.55, 0.28], [0.8, 0.31], [1, 0.325]]  # [load, electrical efficiency], from the data sheet
    total_efficiency: 0.9
    max_starts: 4        # a day
    min_up_minutes: 90
    min_down_minutes: 30
    start_cost: 0.5
    cost_per_running_hour: 0.4

  tank:
    type: heat_tank
    measured: true       # its mean temperature_c arrives on measurement/tank
    feeds: heating
    volume_l: 6000
    min_c: 60
    max_c: 88
    initial_c: 70        # used by `hres plan`, and until there is a reading
    loss_kw_per_k: 0.01

  boiler:
    type: boiler
    feeds: heating
    fuel: gas
    nominal_kw: 100
    efficiency: 0.92

  heating:
    type: heat_load
    demand_kw: heat_kw

  # Cold runs from both chillers -> cold_tank -> cooling.
  absorber:
    type: absorption_chiller
    measured: true
    driven_by: tank
    feeds: cold_tank
    nominal_kw: 30       # of cold
    cop: 0.7
    min_load: 0.3
    min_up_minutes: 60

  chiller:
    type: electric_chiller
    feeds: cold_tank
    nominal_kw: 70       # of cold
    cop: 3.5

  cold_tank:
    type: cold_tank
    measured: true
    feeds: cooling
    volume_l: 6000
    min_c: 5
    max_c: 13
    initial_c: 9
    loss_kw_per_k: 0.01

  cooling:
    type: cold_load
    demand_kw: cold_kw
