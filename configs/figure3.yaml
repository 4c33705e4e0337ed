# Figure 3 of the 2021 paper: how the dynamic algorithm's runtime grows.
name: figure3
sizes: 2..50
runs: 100
methods: [dynamic]
