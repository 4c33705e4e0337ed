"""The one tolerance for time, and the smaller and larger steps that follow from it. Each is a share of the horizon."""

TOLERANCE = 1e-7  # The evaluator's tolerance, which allows for starts that a spreadsheet has rounded.
ROUNDING = TOLERANCE / 1000  # The solvers' tolerance, so that their errors can add up and still pass.
SEAM = TOLERANCE / 100  # The gap between two shifts that touch, which a solver sees and the evaluator does not.
MARGIN = 20 * TOLERANCE  # How far the solvers stay inside a maximum interval or a promised day.
