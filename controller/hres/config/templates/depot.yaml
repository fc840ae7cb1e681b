# A depot that charges ten vans overnight behind one import limit, with PV and a battery.
#
# Every figure here is an example: put in your own, then run `hres check`.
# Where a key has a name such as load_kw for its value, that is a series. It arrives on
# hres/<plant>/forecast/<series>, or in a column of a data file. A plain number works there too.

plant:
  name: depot
  timezone: Europe/Rome  # yours: days, windows and times without an offset are local to it
  shadow: true           # plan, but send no setpoints; set it to false once the plans look right

horizon:
  step_minutes: 15
  min_hours: 16          # with less than this left of the day, plan to the end of tomorrow

mqtt:
  url: mqtt://localhost:1883

grid:
  import_limit_kw: 70    # less than the chargers could take together
  export_limit_kw: 30

tariff:
  type: market
  buy_price: buy_price   # per kWh, with taxes and fees
  sell_price: sell_price

devices:
  roof:
    type: pv
    available_kw: pv_kw

  workshop:
    type: load
    demand_kw: load_kw   # all but the chargers

  battery:
    type: battery
    measured: true       # commanded only while soc arrives on measurement/battery
    capacity_kwh: 60
    charge_kw: 30
    discharge_kw: 30
    discharge_to_grid: false
    min_soc: 0.1         # fractions, not per cent
    wear_per_kwh: 0.03

  # When a van plugs in, the gateway sends what it still needs, and when it leaves, on measurement/van_1:
  #   {"present": true, "energy_kwh": 42, "deadline": "2026-03-03T05:30"}
  # Until then, plans count on the figures here.
  van_1: &van
    type: flexible_load
    energy_kwh: 35
    min_kw: 4.2          # 6 A on three phases
    max_kw: 11
    window: ["18:00", "06:00"]
    days: [sun, mon, tue, wed, thu]  # the evenings before a working day
  van_2: *van
  van_3: *van
  van_4: *van
  van_5: *van
  van_6: *van
  van_7: *van
  van_8: *van
  van_9: *van
  van_10: *van
