# Every parameter of the study. Lengths are in um and times in s. To change some, edit this file
# or pass just those in one of your own: snakemake --configfile mine.yaml

seed: 2021

# synthetic, measured, or the path of your own sheet of networks.
networks: synthetic
# A folder that holds the sheet's files, which are then not downloaded.
data_dir: null
# For `snakemake experiments`: the path of your sheet of movies. Without one, they are simulated.
experiments: null
# The condition with which the others are compared. Without one, it is the first in the sheet.
control: null
# The name of the folder for the results of your sheet. Without one, it is the sheet's own name.
results_name: null

# The stand-ins for networks=synthetic, by kind. They take turns through an option that is a list.
synthetic:
  er:
    generator: er_like
    count: 9
    options: # spanning the two measured ER graphs
      n_nodes: [700, 650, 600, 550, 500, 450, 400, 350, 300]
      mean_length: [0.9, 0.75, 0.6]
  mito: {generator: mito_like, count: 9}

# Lattices, which are the same whatever the networks. jitter is a share of the edge length.
lattices:
  honeycomb_annulus:
    generator: honeycomb
    options: {edge_length: 0.8, inner_radius: 8.0, outer_radius: 20.0}
  honeycomb_disc:
    generator: honeycomb
    options: {edge_length: 1.0, outer_radius: 8.66} # 10 cells across
    jitter: 0.2

# Each function's docstring explains its arguments.
sweeps:
  edge_lengths:
    function: workflow/sweeps/density.py:edge_lengths
    grid:
      network: {networks: all, prefer: er}

  target_density:
    function: workflow/sweeps/density.py:search_time
    grid:
      network: {networks: all, prefer: er}
    parameters: {D: 1.0, counts_per_doubling: 2, shown_share: 0.05}
    replicates: 100
    shards: 2

  search_map:
    function: workflow/sweeps/heterogeneity.py:search_map
    grid:
      network: {networks: all, prefer: er, per_kind: 1}
    parameters: {D: 1.0}

  loading:
    function: workflow/sweeps/loading.py:loading_time
    grid:
      reactivity: [1, 3, 10, 30, 100, 300, 1000]
    parameters: {smallest_share: 1.0e-6, steps: 180}
    units: {reactivity: "1"}

  maturation:
    function: workflow/sweeps/maturation.py:capture_time
    grid:
      network: {networks: honeycomb_annulus}
      absorption_rate: [0.01, 0.1, 1, 10, 100]
    parameters:
      D: 1.0
      reactive_edges: 30
      reaches: [8.8, 9.5, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20]
      maturation_rates: [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 100, .inf]
    replicates: 500
    shards: 4
    units: {absorption_rate: s^-1}

  maturation_insets:
    function: workflow/sweeps/maturation.py:insets
    grid:
      network: {networks: honeycomb_annulus}
    parameters:
      D: 1.0
      reactive_edges: 30
      reaches: [9.5, 14, 20]
      maturation_rates: [0.01, 1]

  simulated_means:
    function: workflow/sweeps/arrivals.py:mean_times
    grid:
      network: {networks: honeycomb_disc}
    parameters: {D: 1.0, sources: 60, particles: 150}

  arrival_distributions:
    function: workflow/sweeps/arrivals.py:distribution
    grid:
      network: {networks: all, per_kind: 1}
      remoteness: [0.1, 0.4, 1.0]
    parameters: {D: 1.0, particles: 50000, time_range: [1.0e-3, 100], steps: 60}
    units: {remoteness: "1"}

  fastest_arrivals:
    function: workflow/sweeps/arrivals.py:fastest
    grid:
      network: {networks: all, prefer: er, per_kind: 1}
      remoteness: [0.2, 0.8]
    parameters: {D: 1.0, trials: 200, simulated_up_to: 10000, exact_up_to: 100000000}
    units: {remoteness: "1"}

  spreading:
    function: workflow/sweeps/spreading.py:squared_displacement
    grid:
      network: {networks: honeycomb_disc}
      removed: [0.0, 0.27]
    parameters: {particles: 10000, time_range: [1.0e-4, 1], steps: 25}
    units: {removed: "1"}

  pairs_on_line:
    function: workflow/sweeps/pairs.py:on_line
    grid:
      n_edges: [5, 10, 20, 50, 100]
    parameters: {D: 1.0, pairs: 20000, rtol: 1.0e-3, exact_edges: 1000}
    units: {n_edges: "1"}

  pairs_on_lattices:
    function: workflow/sweeps/pairs.py:on_opened_network
    grid:
      network: {networks: honeycomb_disc}
      opened: [0.0, 0.2, 0.4, 0.6, 0.8, 0.9, 1.0]
    parameters: {D: 1.0, pairs: 2000, rtol: 1.0e-2, exact_edges: 300}
    replicates: 10
    shards: 2
    units: {opened: "1"}

  pairs_on_organelles:
    function: workflow/sweeps/pairs.py:on_network
    grid:
      network: {networks: all}
    parameters: {D: 1.0, pairs: 5000, rtol: 1.0e-2, exact_edges: 500}
    shards: 4

  # The worked example of a sweep of one's own; the paper does not ask this.
  loops_and_length:
    function: workflow/sweeps/loops.py:search_time
    grid:
      radius: [4, 6, 9, 13, 19]
      opened: [0.0, 0.25, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 1.0]
    parameters: {D: 1.0, edge_length: 0.8}
    replicates: 20
    units: {radius: um, opened: "1", search_time: s, total_length: um, loops: "1", scaled_time: "1"}

figures:
  density_scaling:
    function: workflow/figures/density_scaling.py:draw
    sweeps: [target_density]
    parameters:
      exit_site_density: null # per um of tube; a number draws a line there
  search_heterogeneity:
    function: workflow/figures/search_heterogeneity.py:draw
    sweeps: [search_map]
  loading_optimum:
    function: workflow/figures/loading_optimum.py:draw
    sweeps: [loading]
  maturation:
    function: workflow/figures/maturation.py:draw
    sweeps: [maturation, maturation_insets]
    parameters: {absorption_rate: 1, maturation_rates: [0.001, 0.01, 0.1, 1, .inf]} # in panel a
  first_passage_distributions:
    function: workflow/figures/first_passage_distributions.py:draw
    sweeps: [simulated_means, arrival_distributions]
  extreme_arrival:
    function: workflow/figures/extreme_arrival.py:draw
    sweeps: [fastest_arrivals]
  msd:
    function: workflow/figures/msd.py:draw
    sweeps: [spreading]
  pair_encounter:
    function: workflow/figures/pair_encounter.py:draw
    sweeps: [pairs_on_line, pairs_on_lattices, pairs_on_organelles]
  loops_and_length:
    function: workflow/figures/loops_and_length.py:draw
    sweeps: [loops_and_length]

# How a claim of the paper is judged.
claims:
  standard_errors: 2 # a difference within this many is put down to chance
  about: 0.1 # the relative margin where the paper says "about" or gives a scaling law
