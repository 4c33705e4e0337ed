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
time_limit: {'idle:plan': 60}
instances: [../places.txt]
runs: 2
methods: [dynamic, fixed, 'idle:plan']
save_plans: true
options:
  tag: "1e3"
interval: 60
