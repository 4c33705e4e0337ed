"""The words by which a log says what happened."""

import re

from cmr_cli.errors import InputError, quote
from cmr_cli.io.states import CALLED_OFF, words
from cmr_cli.io.tables.schema import fold
from cmr_cli.model.commitments_model_history import DONE, DOWN, MENDED, MISSED, REPAIRED

# A job of another kind, such as an inspection, neither renews a machine nor tells of a failure.
PREVENTIVE, CORRECTIVE, OTHER, OPEN = "preventive", "corrective", "other", "open"
JOBS = PREVENTIVE, CORRECTIVE
MEANINGS = (*JOBS, OTHER, OPEN, DONE, REPAIRED, MENDED, MISSED, DOWN)

# These close a corrective job. On a service, they say that it found a failure.
REPAIR_DONE = words("repair completed,repair complete,repair done,repair closed,repair finished")
_PLAIN = {
    DONE: words("done,completed,complete,closed,finished,serviced"),
    REPAIRED: words("repaired,fixed,found failed"),
    MENDED: words("mended"),
    MISSED: words("missed,skipped,not done,cancelled,canceled,no show,no access"),
    DOWN: words("down,broken down,out of service,out of order"),
    PREVENTIVE: words("preventive,preventative,preventive maintenance,pm,ppm,service"),
    CORRECTIVE: REPAIR_DONE | words("corrective,corrective maintenance,cm,repair,breakdown,reactive,emergency"),
    OPEN: words("open,planned,scheduled,pending,in progress"),
}
# The codes are those of IBM Maximo and SAP. Tables of lifetimes use some of these words too.
_FURTHER = {
    DONE: words("ok,comp,close,clsd,teco,resolved,work completed,verified,invoiced,erledigt,abgeschlossen,terminé"),
    MISSED: CALLED_OFF | words("can,canc,not completed"),
    DOWN: words("broken"),
    PREVENTIVE: words(
        "preventative maintenance,planned maintenance,scheduled maintenance,routine,wartung,préventif,preventivo"
    ),
    CORRECTIVE: words(
        "em,damage,unplanned,unscheduled,fault,call-out,reactive maintenance,störung,reparatur,correctif,correctivo"
    ),
    OTHER: words("inspection,insp,calibration,cal,audit,survey,meter reading,administrative,inspektion"),
    OPEN: words(
        "wappr,appr,inprg,wmatl,wsch,wpcond,crtd,rel,new,requested,approved,assigned,dispatched,started,overdue,"
        "on hold,deferred,waiting,awaiting parts,waiting for parts,awaiting approval,waiting on approval,offen"
    ),
}
WORDS = {word: meaning for table in (_FURTHER, _PLAIN) for meaning, spellings in table.items() for word in spellings}
TELLING = frozenset().union(*_PLAIN.values())  # Any of these beside a date shows that a table is a log.
# As a kind of job, these two say that it was preventive.
KINDS = WORDS | dict.fromkeys(("planned", "scheduled"), PREVENTIVE)


def meaning_of(text: str, known: dict[str, str]) -> str | None:
    """Look up a cell. It may add a code to its words, as in "CM - Corrective", or be SAP's list of statuses."""
    if fold(text) in known:
        return known[fold(text)]
    if re.fullmatch(r"[A-Z]{3,4}( +[A-Z]{3,4})+", text) and text.split()[0] in ("CRTD", "REL", "TECO", "CLSD"):
        return MISSED if {"DLFL", "NCMP"} & set(text.split()) else known[fold(text.split()[0])]
    parts = [part for part in re.split(r" - |: ", text) if not part.isdecimal()]
    meanings = {known.get(fold(part)) for part in parts}
    return meanings.pop() if len(meanings) == 1 else None


def parse_meaning(text: str) -> tuple[str, str]:
    """Read ``WORD=MEANING`` as the folded word and its meaning."""
    word, _, meaning = text.rpartition("=")
    if not fold(word) or fold(meaning) not in MEANINGS:
        raise InputError(
            f"{quote(text)} does not give a word and its meaning",
            fix=f"Write WORD=MEANING, with one of: {', '.join(MEANINGS)}.",
        )
    return fold(word), fold(meaning)
