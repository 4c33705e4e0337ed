"""The words by which a log says what happened."""

from cmr_cli.model.history import DONE, DOWN, MISSED, REPAIRED

PREVENTIVE, CORRECTIVE, OPEN = "preventive", "corrective", "open"
_SPELLINGS = {
    DONE: "done completed complete closed finished serviced ok",
    REPAIRED: "repaired fixed foundfailed",
    MISSED: "missed skipped notdone cancelled canceled noshow noaccess",
    DOWN: "down broken brokendown outofservice outoforder",
    PREVENTIVE: "preventive preventative preventivemaintenance pm ppm service",
    CORRECTIVE: "corrective correctivemaintenance cm repair breakdown reactive emergency",
    OPEN: "open planned scheduled pending inprogress",
}
WORDS = {word: meaning for meaning, words in _SPELLINGS.items() for word in words.split()}
VAGUE = ("ok", "broken")  # Records of lifetimes use these words too.
JOBS = (PREVENTIVE, CORRECTIVE)
