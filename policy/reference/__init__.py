"""The reference cell's files. Its engine map is a reconstruction, not a measurement.

The paper prints twelve of its 92 points, without exhaust temperatures.

- BSFC is a + b/BMEP + c·BMEP + d·speed times a penalty for retard, fitted to the twelve rows and to
  the paper's minimum of 250 g/kWh, which we place at 2000 rpm, 12 bar and 4°. Exhaust flow is 15.01
  times the fuel flow.
- Each row's exhaust temperature is the one at which the model settles at the measured centre
  temperature. It, `profile_time` and the concentrations are interpolated to the other points.
- The concentrations at the best point are set to give the paper's unweighted cold start, so that
  row is an anchor and no test.
"""

from pathlib import Path

_FOLDER = Path(__file__).parent

CATALYST_FILE = _FOLDER / "catalyst.toml"
CATALYST_AS_PRINTED_FILE = _FOLDER / "catalyst_as_printed.toml"
ENGINE_MAP_FILE = _FOLDER / "engine_map.csv"
PAPER_PARETO_FILE = _FOLDER / "pareto.csv"
POLICY_FILE = _FOLDER / "reference.policy"
