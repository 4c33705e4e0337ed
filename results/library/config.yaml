format: 3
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
time_limit: {search: 2, robust: 2}
name: library
library: [random-usual-10, random-usual-20, random-usual-50, random-usual-100, random-usual-200,
  random-usual-500, random-usual-1000, random-tight-10, random-tight-20, random-tight-50,
  random-tight-100, random-tight-200, random-tight-500, random-tight-1000, random-travel-20,
  random-travel-50, random-travel-100, random-shifts-20, random-shifts-50, random-shifts-100,
  clustered-usual-10, clustered-usual-20, clustered-usual-50, clustered-usual-100,
  clustered-usual-200, clustered-usual-500, clustered-usual-1000, clustered-tight-10,
  clustered-tight-20, clustered-tight-50, clustered-tight-100, clustered-tight-200,
  clustered-tight-500, clustered-tight-1000, clustered-travel-20, clustered-travel-50,
  clustered-travel-100, clustered-shifts-20, clustered-shifts-50, clustered-shifts-100,
  mixed-usual-10, mixed-usual-20, mixed-usual-50, mixed-usual-100, mixed-usual-200,
  mixed-usual-500, mixed-usual-1000, mixed-tight-10, mixed-tight-20, mixed-tight-50,
  mixed-tight-100, mixed-tight-200, mixed-tight-500, mixed-tight-1000, mixed-travel-20,
  mixed-travel-50, mixed-travel-100, mixed-shifts-20, mixed-shifts-50, mixed-shifts-100]
runs: 1
methods: [dynamic, search, robust]
simulate: true
