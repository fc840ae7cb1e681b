# An off-grid lodge: PV and a battery on one hybrid inverter, a diesel set and a well pump.
#
# Every figure here is an example: put in your own, then run `hres check`.
# Where a key has a name such as load_kw for its value, that is a series. It arrives on
# hres/<plant>/forecast/<series>, or in a column of a data file. A plain number works there too.

plant:
  name: lodge
  timezone: Europe/Rome  # yours: days, windows and times without an offset are local to it
  shadow: true           # plan, but send no setpoints; set it to false once the plans look right

horizon:
  step_minutes: 15
  min_hours: 12          # with less than this left of the day, plan to the end of tomorrow

mqtt:
  url: mqtt://localhost:1883

grid:                    # with both limits at 0 there is no grid, and no tariff
  import_limit_kw: 0
  export_limit_kw: 0

fuels:
  diesel: {price_per_litre: 1.9, lhv_kwh_per_litre: 9.9}

inputs:
  series:
    load_kw: {built_in: true}  # learnt from the devices' power

devices:
  panels:
    type: pv
    available_kw: pv_kw  # before the inverter's limit

  battery:
    type: battery
    measured: true       # commanded only while soc and power_kw arrive on measurement/battery
    capacity_kwh: 120
    charge_kw: 30
    discharge_kw: 30
    inverter_kw: 30      # the most that the panels and the battery give together
    inverter_pv: panels
    min_soc: 0.2         # a series here keeps more in hand ahead of bad weather
    max_soc: 0.95
    wear_per_kwh: 0.025

  genset:
    type: generator
    measured: true       # commanded only while on or power_kw arrives on measurement/genset
    fuel: diesel
    nominal_kw: 36
    min_load: 0.35       # it is off, or runs at least this hard
    efficiency: [[0.35, 0.25], [0.7, 0.31], [1, 0.32]]  # [load, efficiency], from the data sheet
    max_starts: 4        # a day; for quiet hours, add may_run with a series
    min_up_minutes: 45
    start_cost: 1.2

  house:
    type: load
    from_meter: true     # with no grid, that is all that the other devices leave
    demand_kw: load_kw

  well_pump:
    type: flexible_load
    energy_kwh: 6        # fills the cistern once a day
    min_kw: 2            # it is off, or runs at full power
    max_kw: 2
    window: ["06:00", "20:00"]
