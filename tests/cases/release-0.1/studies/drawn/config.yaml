format: 1
seed: 2
recipe:
  horizon: 150
  customers_per_technician: 4
  spare_technicians: 2
  layout: clustered
  map_size: 80
  speed: 6
  c_pm: [90, 180]
  c_cm: [600, 600]
  c_w: [10, 30]
  t_pm: [4, 8]
  t_cm: [12, 25]
  delta_cost: [0.1, 0.4]
  weibull_share: 0.7
  weibull_shapes: [2, 3]
  weibull_scale: [60, 110]
  normal_mean: [50, 80]
  normal_mean_over_sd: [8, 11]
rule: cheapest
curve: fixed-wait
iterations: 50
name: pinned
sizes: [3, 4, 12]
runs: 2
fewer_runs:
  search: {above: 4, runs: 1}
methods: [dynamic, search]
