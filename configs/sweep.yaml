# An example of a sweep.
name: sweep
sizes: 4,6
runs: 10
methods: [dynamic]
sweep:
  technicians: [1, 3]
  recipe.c_w: [10, 40]
