"""The rows and columns of the arrays that the kernel reads and writes."""

# Rows of a `feed`: the gas that enters a monolith. CO, NOX and THC are mole fractions, and so is
# EXCESS_O2, which is what would be left if everything reacted: 0 at lambda 1, and negative if rich.
# ACTIVITY and HEATING multiply the reaction rates and the bricks' temperature rates, and are 1
# unless estimated. FUEL_G_S_L is for each litre of the engine. From PROFILE on comes the radial
# profile, one row per channel.
FLOW_KG_S, GAS_C, CO, NOX, THC, H2_PER_CO, ACTIVITY, HEATING, EXCESS_O2, FUEL_G_S_L = range(10)
PROFILE = FUEL_G_S_L + 1
UNKNOWN_O2 = 2.0  # more than any gas can hold, and enough to burn all that it carries

# Columns of a `slices` table, which has one row per slice of a monolith.
(
    CAPACITY_J_K,
    LENGTH_SHARE,
    AXIAL_W_K,  # to the next slice
    RADIAL_W_K,
    AMBIENT_W_K,
    RADIATION_W_K4,
    AMBIENT_C,
    SHELL_SHARE,  # of the way from AMBIENT_C to the entering gas, at which the shell stands
    GAS_CP_J_KG_K,
    TRANSFER_KG_S,  # divided by the flow, the number of transfer units between gas and wall
    VOLUME_SHARE,  # of all monoliths
    WATER_K,  # the warming that it takes to dry the slice after a soak
    HYDROGEN_DAMKOEHLER,  # of NO's second pathway, per mole fraction of H2
    DAMKOEHLER,  # three columns: k·t_r = DAMKOEHLER · exp(−ACTIVATION_K / T) / (T · flow)
) = range(14)
ACTIVATION_K = DAMKOEHLER + 3
SLICE_COLUMNS = ACTIVATION_K + 3

# Rows of `channels`, which has one column per radial channel.
FLOW_SHARE, CENTRE_SHARE, RIM_SHARE = range(3)

# Entries of `parts`. A row of the state is 0 if the catalyst lacks that part.
WALL_ROW, WALL_J_K, INSIDE_W_K, OUTSIDE_W_K, SENSOR_BEHIND = range(5)
HEEDS_OXYGEN, OXYGEN_ROW, STORE_MOL, WINDOW_O2, PURGE_PER_S = range(5, 10)
COOLANT_ROW, WARM_C, WARMING_K_S, WARMING_SPAN_K, ENGINE_COOLING_PER_S = range(10, 15)
STILL_PER_S, PART_ENTRIES = range(15, 17)
WALL_FLOW_KG_S = 0.02  # at which INSIDE_W_K holds
USUAL_FUEL_G_S_L = 0.2  # at which WARMING_K_S holds

# Entries of `chemistry`, which is None for the paper's model. SLIP has one for each species.
OXYGEN_ORDER, STEAM_SHARE, HYDROGEN_ACTIVATION_K, INHIBITION, LEAN_SPARES_NO, SLIP = range(6)

# Rows of `scratch`. The first three are the share of CO, NOx and THC that can react at all.
(
    PACE,  # activity per flow
    OXIDATION_PACE,  # the same, with the effect of oxygen
    BURNT_SHARE,  # of the CO and THC that react; steam converts the rest, without heat
    UPSTREAM_C,  # the gas in the central channel
    UNTOUCHED,  # the share of the inlet gas that has met no wall yet
    SCRATCH_ROWS,
) = range(3, 9)
# Rows of `cells`, which has all lanes of one radial channel after those of another. The first three
# are the CO, NOx and THC on their way, and the next three are as in `scratch`.
CELL_KG_S, CELL_H2_PER_CO, CELL_C, HEAT_W, CELL_ROWS = range(6, 11)  # the heat is at full flow

MIN_FLOW_KG_S = 1e-6
STILL_KG_S = 2e-5  # with less flow, the engine is off
