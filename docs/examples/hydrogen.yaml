plant: {name: hydrogen, timezone: Europe/Rome}
plugins: [hydrogen.py]
tariff:
  type: market
  buy_price: {f1: 0.28, f2: 0.24, f3: 0.12}
  sell_price: 0.04
devices:
  roof: {type: pv, available_kw: pv_kw}
  stack:
    type: electrolyser
    feeds: vessel
    nominal_kw: 100
    min_load: 0.2
    efficiency: [[0.2, 0.58], [0.5, 0.66], [1, 0.62]]
    start_cost: 1
  vessel: {type: hydrogen_store, capacity_kg: 30, initial_kg: 10, final_kg: 10, demand_kw: 25}
