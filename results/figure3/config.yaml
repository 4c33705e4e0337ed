format: 4
seed: 0
recipe:
  horizon: 200
  customers_per_technician: 3
  spare_technicians: 1
  layout: random
  map_size: 100
  c_pm: [100, 200]
  c_cm: [400, 800]
  c_w: [10, 20]
  t_pm: [5, 10]
  t_cm: [15, 30]
  delta_cost: [0.1, 0.3]
  weibull_share: 0.5
  weibull_shapes: [2, 2.5, 3, 3.5]
  weibull_scale: [70, 125]
  normal_mean: [45, 90]
  normal_mean_over_sd: [9, 12]
rule: cheapest
curve: fixed-wait
name: figure3
sizes: [2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 21, 22,
  23, 24, 25, 26, 27, 28, 29, 30, 31, 32, 33, 34, 35, 36, 37, 38, 39, 40, 41, 42,
  43, 44, 45, 46, 47, 48, 49, 50]
runs: 100
methods: [dynamic]
