# Table III of the 2021 paper: the oil and gas case study. The runs differ only in their timings.
name: table3
instances: [../instances/oil-and-gas.txt]
runs: 5
methods: [dynamic, milp]
