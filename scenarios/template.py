"""The scenario that `netsim init` writes. It runs as it is, and each commented key is a valid one."""

TEMPLATE = """\
# A scenario for graph-netsim. Run it with:  netsim run THIS_FILE
# Every key has a default. Remove the # before a key to change it, or try it once with --set KEY=VALUE.

seed = 0                      # the same seed repeats a run exactly
horizon = 5                   # steps ahead to forecast
# forecasts_at = "sink"       # where the forecasts are needed; by default at the "nodes"
# interval_level = 0.9        # share of the readings that the intervals should cover
# engine = "event"            # every frame; by default the quicker "array" engine runs what it can

[data]
# Until you name your own files, the readings are generated. Relative paths start at this file.
# readings = "readings.csv"   # a column per node, or a row per time and node
# nodes = "nodes.csv"         # id with lat,lon or x,y[,z]
# edges = "links.csv"         # your own graph, in place of nearest neighbours
# time_column = "time"        # with readings; these three are found by themselves if the file is clear
# node_column = "station"
# value_column = "temperature"
# missing = ["-999"]          # marks of a gap, besides empty cells, NA and NaN
# timezone = "Europe/Paris"   # so that clock changes are undone
# unit = "K"                  # for tables and plots
split = [0.35, 0.15, 0.5]     # shares of the steps: train, validate, test

[graph]
neighbours = 10               # each node is joined to its nearest
# radius = 80.0               # or to all within this distance (metres for lat,lon)

[sensing]
# fraction = 0.5              # share of the nodes that sample at each step
# noise_std = 0.1             # noise added to each reading
# period_s = 60               # time between steps; by default, from the time stamps

[network]
loss = 0.0                    # chance that a frame is lost, on each link
# mac = "csma"                # or "tdma", "tsch", "lorawan", "cellular"; a plan chooses it
# environment = "open"        # or "indoor", "urban", "forest": links from the positions
# value_bits = 16             # or 64, 8; by default 32 in a run, and chosen in a plan

[energy]
# profile = "nrf52840"        # or "cc2420" (the default), "first-order"
# sensor_idle_w = 0.0005      # what the sensor draws between readings
# battery_j = 27000           # two AA cells

[sink]
# mains_powered = true        # the sink has no battery to run out

[faults]
# A fault strikes every method alike. This one takes the sink down for 24 steps.
# outage = { kind = "sink", at = 48, duration = 24 }

# Any number of methods, under names of your choice. Where lags or hops is a list, or is left out,
# the best is chosen on the validation steps.

[methods.in-network]
model = "gpvar"               # nodes exchange values with their neighbours, and forecast for themselves
placement = "network"
lags = [1, 2, 3]              # past steps used
hops = [1, 2]                 # rounds of exchange in each step
multistep = "direct"          # all horizons from the same rounds; "recursive" repeats them for each
per_node = true               # each node refines the shared coefficients
season = "auto"               # or the steps in a cycle, such as 24; give every side the same
# loss_aware = true           # fit for the loss that the network has

[methods.at-sink]
model = "gvarma"              # a sink collects every reading, forecasts, and sends the forecasts back
placement = "sink"
lags = [1, 2, 3]
season = "auto"

[methods.alone]
model = "gpvar"
hops = 0                      # no exchange: each node forecasts from its own past
tracker = "hold"              # and fills its own gaps
lags = [1, 2, 3]
multistep = "direct"
per_node = true
season = "auto"
enabled = "auto"              # netsim run includes it where it can; sweep and fit, if it is named

[methods.persistence]
model = "persistence"         # repeats the last reading, with no radio: the forecast to beat
"""
