# A house with PV, a battery, and a heat pump that fills a buffer tank.
#
# Every figure here is an example: put in your own, then run `hres check`.
# Where a key has a name such as load_kw for its value, that is a series. It arrives on
# hres/<plant>/forecast/<series>, or in a column of a data file. A plain number works there too.

plant:
  name: heat-pump
  timezone: Europe/Rome  # yours: days, windows and times without an offset are local to it
  shadow: true           # plan, but send no setpoints; set it to false once the plans look right

horizon:
  step_minutes: 15
  min_hours: 12          # with less than this left of the day, plan to the end of tomorrow

mqtt:
  url: mqtt://localhost:1883

grid:
  import_limit_kw: 17
  export_limit_kw: 9

tariff:
  type: market
  buy_price: buy_price   # per kWh, with taxes and fees
  sell_price: 0.07

devices:
  roof:
    type: pv
    available_kw: pv_kw

  house:
    type: load
    demand_kw: load_kw   # all but the heat pump

  battery:
    type: battery
    measured: true       # commanded only while soc arrives on measurement/battery
    capacity_kwh: 9
    charge_kw: 4
    discharge_kw: 4
    wear_per_kwh: 0.02

  # Heat runs heat_pump -> buffer -> rooms.
  heat_pump:
    type: heat_pump
    measured: true
    feeds: buffer
    nominal_kw: 12       # of heat
    cop: 3.4
    min_load: 0.3        # it is off, or runs at least this hard
    min_up_minutes: 30
    min_down_minutes: 15

  buffer:
    type: heat_tank
    measured: true       # its mean temperature_c arrives on measurement/buffer
    feeds: rooms
    volume_l: 900
    min_c: 35
    max_c: 55
    initial_c: 42        # used by `hres plan`, and until there is a reading
    loss_kw_per_k: 0.003

  rooms:
    type: heat_load
    demand_kw: heat_kw
