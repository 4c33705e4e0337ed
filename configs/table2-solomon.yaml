# Table II of the 2021 paper on Solomon's maps. Each run draws its customers from one of the files.
# cmr does not ship them. Put them in solomon/, beside configs/, or name others on the command line.
name: table2-solomon
sizes: 2..10
runs: 100
methods: [dynamic, milp]
time_limit: {milp: 60}
recipe:
  # Solomon's 56 files have four maps.
  base: [../solomon/C101.txt, ../solomon/C201.txt, ../solomon/R101.txt, ../solomon/RC101.txt]
