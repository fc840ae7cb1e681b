# A hotel with a CHP, one tank for heating and hot water, a pool pump, and PV that others run.
#
# Every figure here is an example: put in your own, then run `hres check`.
# Where a key has a name such as load_kw for its value, that is a series. It arrives on
# hres/<plant>/forecast/<series>, or in a column of a data file. A plain number works there too.

plant:
  name: hotel
  timezone: Europe/Rome  # yours: days, windows and times without an offset are local to it
  shadow: true           # plan, but send no setpoints; set it to false once the plans look right

horizon:
  step_minutes: 15
  min_hours: 12          # with less than this left of the day, plan to the end of tomorrow

mqtt:
  url: mqtt://localhost:1883

grid:                    # {"outage": true} on measurement/grid plans it as a stand-alone plant
  import_limit_kw: 120
  export_limit_kw: 50

tariff:
  type: market
  buy_price: buy_price   # per kWh, with taxes and fees
  sell_price: sell_price

fuels:
  gas: {kind: natural_gas, price_per_m3: 0.62, lhv_kwh_per_m3: 9.6}

inputs:
  series:
    load_kw: {built_in: true}  # learnt from the meter

devices:
  roof:
    type: pv
    commanded: false     # its power_kw is measured, but it takes no setpoint
    available_kw: pv_kw

  building:
    type: load
    from_meter: true     # what measurement/grid shows beyond all other devices
    demand_kw: load_kw

  pool_pump:
    type: flexible_load
    energy_kwh: 18       # six hours a day
    min_kw: 3            # it is off, or runs at full power
    max_kw: 3
    window: ["07:00", "21:00"]

  # The CHP and the boiler fill one tank, which serves both circuits.
  chp:
    type: chp
    measured: true       # commanded only while on or power_kw arrives on measurement/chp
    feeds: tank
    fuel: gas
    nominal_kw: 20       # electrical
    min_load: 0.5        # it is off, or runs at least this hard
    efficiency: [[0.5, 0.28], [1, 0.32]]  # [load, electrical efficiency], from the data sheet
    total_efficiency: 0.9
    max_starts: 4        # a day
    min_up_minutes: 90
    min_down_minutes: 30
    start_cost: 0.5
    cost_per_running_hour: 0.4

  boiler:
    type: boiler
    feeds: tank
    fuel: gas
    nominal_kw: 150
    efficiency: 0.92

  tank:
    type: heat_tank
    measured: true
    sensors: {top_c: 0.3, middle_c: 0.4, bottom_c: 0.3}  # fields of measurement/tank, by share of the volume
    feeds: [heating, hot_water]
    volume_l: 5000
    min_c: 60
    max_c: 88
    initial_c: 70        # used by `hres plan`, and until there is a reading
    loss_kw_per_k: 0.012

  heating:
    type: heat_load
    demand_kw: heat_kw

  hot_water:
    type: heat_load
    demand_kw: hot_water_kw
