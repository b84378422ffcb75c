"""The evidence of headers: the words for each role that a column may have."""

import functools
import re
from collections.abc import Iterable
from typing import NamedTuple

from jaxalt.tables.notation.headers import TIME_UNITS, Header, is_unit, vocabulary


class Naming(NamedTuple):
    """Words that name a role, and others that may stand beside them."""

    nouns: frozenset[str]
    fillers: frozenset[str]

    def is_in(self, header: Header) -> bool:
        return not self.nouns.isdisjoint(header.words)

    def names(self, header: Header) -> bool:
        """Whether the header says this and nothing else."""
        return self.is_in(header) and all(
            word in self.nouns or word in self.fillers for word in header.words
        )


def naming(nouns: str | Iterable[str], *fillers: str | Iterable[str]) -> Naming:
    first, *rest = (
        vocabulary(w) if isinstance(w, str) else frozenset(w) for w in (nouns, *fillers)
    )
    return Naming(first, frozenset().union(*rest))


TIME_NOUNS = vocabulary("time times life lifetime lifetimes ttf age duration mileage") | {
    unit for unit in TIME_UNITS if len(unit) > 1 and unit not in ("min", "ms")
}
TIME_FILLERS = vocabulary(
    "to of at on in or f s fail failure failed test state end event survival observed elapsed "
    "operating running total exit suspension censoring count number thousand thousands million "
    "millions k inspection interval bound limit endpoint t fatigue breakdown service "
    "min max 0 1 2"
)
# These make a header the time only where no plainer one is.
WEAK_FILLERS = vocabulary("n nf no num stress exposure aging ageing run until before first")
_OTHER_AGES = vocabulary(
    "operations actuations activations starts switchings shots reversals flights landings "
    "insertions pulses strokes distance readout tstop futime nf temps durée heures "
    "tiempo horas ciclos tempo ore cicli tijd uren czas timmar время"
)
_AGE_ENDINGS = (
    *vocabulary("zeit stunden zyklen lastwechsel dauer 時間 时间 寿命 시간"),
    "readpoint",
)
_NOT_AGES = vocabulary(
    "per rate dwell ramp soak hold period pulse rise cure curing bake anneal burn prior previous "
    "planned target rated warranty start initial entry date stamp timestamp device unit"
)
_SUMMED_TIME = re.compile(r"\b(total|cum|accum|gesamt|kumul|acumul)|[総总累]")
_UNIT_TIME = re.compile(r"\b(device|unit|dut|part|component|sample|bauteil)s? ?(h|cyc|day|stunden)")

ENDS = [
    (naming(lower, TIME_NOUNS, TIME_FILLERS), naming(upper, TIME_NOUNS, TIME_FILLERS))
    for lower, upper in (
        ("lower lo low lb", "upper hi high ub"),
        ("left l", "right r"),
        ("last inspected", "state end"),
        ("start begin from", "end stop to"),
    )
]
START = ENDS[-1][0]
_LOOKS = TIME_NOUNS | vocabulary("seen known found at inspection readout check test")
ENDS.append(
    (
        naming("last zuletzt", _LOOKS, "pass passed passing good ok working survived alive gut"),
        naming("first zuerst", _LOOKS, "fail failed failing failure bad ng nok dead defekt"),
    )
)
FIRST_DAY = naming(
    "start started begin in on from installed install installation loaded commissioned entry "
    "beginn anfang einbau début inicio inizio 開始 开始 開始日 开始日期"
)
LAST_DAY = naming(
    "end ended stop stopped out off finish finished removed removal unloaded failed failure "
    "fail exit ende ausbau fin fine 終了 结束 終了日 结束日期"
)
ENTRY = naming(
    "entry entered enter truncation truncated trunc", TIME_NOUNS, "at of on left delayed"
)
EARLIER_AGE = naming("start begin initial prior previous from", TIME_NOUNS, TIME_FILLERS)
FAILURE_LIST, SURVIVOR_LIST = (
    naming(nouns, TIME_NOUNS, "to of at right data units still")
    for nouns in (
        "fail fails failure failures failed ttf",
        "suspension suspensions suspended censored censor censoring survivor survivors survived "
        "runout runouts unfailed running",
    )
)

COUNTS = vocabulary(
    "count counts qty quantity numberinstate numberofunits noofunits numunits nunits unitcount "
    "#ofunits #units multiplicity numberingroup numberofdevices numberofitems "
    "devicecount samplecount"
)
_COUNT_HINTS = vocabulary(
    "count counts cnt qty quantity n num number no # units weight weights wt freq frequency "
    "samples devices items pieces pcs replicates reps anzahl failures fails failed survivors "
    "tested"
)
_UNITS = vocabulary(
    "units samples devices items pieces pcs specimens parts duts repeats modules boards cells "
    "qty quantity count n anzahl stück stückzahl menge häufigkeit prüflinge nombre quantité "
    "effectif cantidad quantidade quantità aantal antal liczba adet количество "
    "数量 個数 个数 台数 수량"
)
_TALLY_FILLERS = _UNITS | vocabulary(
    "number no num # of total at in this the unit readout interval"
)
_CUMULATIVE = vocabulary("cumulative cum cumul cumulated accumulated kumuliert cumulées acumuladas")
FAILURES = naming(
    "failures fails failed fail failure failing rejects rejected rej defects defectives defective "
    "dead deaths events event ng ausfälle défaillances fallos fallas falhas guasti "
    "故障数 失效数 不良数",
    _TALLY_FILLERS,
    _CUMULATIVE,
    "new found observed",
)
PASSED = naming("passed pass passes passing good bestanden aprobados conformes 良品数")
_TALLIES = {
    "failures": FAILURES,
    "tested": naming(
        "tested test risk size ss inspected entering started stressed geprüft testés ensayados "
        "試験数",
        _TALLY_FILLERS,
        "on under sample lot batch group",
    ),
    "left": naming(
        PASSED.nouns | {"survivors", "surviving", "survived", "remaining"}, _TALLY_FILLERS
    ),
    "withdrawn": naming(
        "removed removals withdrawn withdrawals suspended suspensions censored censor pulled",
        _TALLY_FILLERS,
    ),
}

_BYSTANDERS = vocabulary(
    "id lot batch serial sn s n wafer group version revision rev specimen sample unit device dut "
    "part item board run label name model index row oven furnace chamber rack shelf slot socket "
    "position pos channel ch station stand bench rig fixture tray machine tester line site lab "
    "plant operator op technician tech engineer inspector analyst user owner initials who by shift "
    "supplier vendor manufacturer customer product material design colour color spool date day "
    "week year month los charge probe platz kanal four lote horno forno turno équipe ugn uuni pec "
    "piec fırın data nr no number num # uni ovn kemence cuptor pecí lò ca posten poste banc banco "
    "person personnel staff worker employee signed signature location"
)
_BYSTANDER_FILLERS = vocabulary("test tested of de du code type start end in out work order n°")
_BYSTANDER_ENDINGS = vocabulary("id sn serial date nr no number name by")
_BYSTANDER_STEMS = re.compile(
    "seri[eaë]|série|nummer|numéro|n[uú]mero?$|datum|fecha|ofen|kammer|schrank|prüfer|pruefer|"
    "bediener|bearbeiter|schicht|prüfstand|lieferant|hersteller|op[eé]rat(eur|ore?|ör)|operador|"
    "t[eé]cnico|technicien|étuve|enceinte|c[aá]mara|estufa|komora|fournisseur|proveedor|"
    "operat(ø|ó|o)r|operaattori|kezelő|teknis|laborant|sarjanumero|sorszám|tarih|tanggal|"
    "печь|камера|оператор|дата|номер|партия|番号|编号|編號|序号|序列|炉|槽|烘箱|作業者|操作|"
    "日付|日期|ロット|批|번호|작업자|날짜|오븐|챔버|担当|試験者|測定者|测试员|試験機|试验箱"
)
_NAME_FILLERS = _BYSTANDER_FILLERS | _BYSTANDER_ENDINGS | vocabulary("# num fab assembly")
LOT = naming(
    "lot batch wafer leg group cell product part device model design condition charge los lote "
    "lotto partia ロット 批次",
    _NAME_FILLERS - {"num"},
)
# A serial number is one unit's alone, and a "unit" nearly so. A "part" may also be a kind of unit,
# and a "board" may hold several.
_SERIAL = re.compile("seri(al|en|e$)|série|^sn$|barcode|シリアル|序列号|製造番号")
UNIT = naming("unit dut specimen prüfling probeta éprouvette", _NAME_FILLERS)
_UNIT_OR_KIND = naming("id device sample part item board module probe", UNIT.nouns, _NAME_FILLERS)
# The labels of a row that sums up the others.
_TOTALS = (
    r"(grand |sub-? ?)?(totals?|totale|totaal|sum|summe|suma|somme|somma|soma|gesamt|insgesamt"
    r"|gesamtsumme|zwischensumme|razem|итого|всего|合計|合计|总计|総計|小計|합계|totalt|toplam"
    r"|celkem|yhteensä|összesen|average|avg\.?|mean|median|mittelwert|moyenne|promedio|平均"
    r"|mt[tb]f|(st|std|standard)\.? ?dev(\.|iation)?|variance|standardabweichung|écart.type)"
)
SUMMARY = re.compile(rf"(?i)\s*{_TOTALS}:?\s*")
EXTREME = re.compile(r"(?i)\s*m(in|ax)(imum|\.)?:?\s*")  # or a name, or a corner of the process
LIKE_SUMMARY = re.compile(
    rf"(?i)\b({_TOTALS}|m(in|ax)(imum)?|σ|all|alle|overall|combined|pooled|tous|todos)\b"
)
_STRESS_WORDS = vocabulary("temp temperature temperatur voltage humidity stress load pressure")

_cached = functools.lru_cache(maxsize=4096)


@_cached
def is_time(header: Header, fillers: frozenset[str] = TIME_FILLERS) -> bool:
    words = set(header.words)
    has_unit = (header.unit or "").casefold() in TIME_UNITS
    named = has_unit or not words.isdisjoint(TIME_NOUNS)
    return (named and words <= TIME_NOUNS | fillers) or header.stem in (
        "failuretime",
        "failtime",
        "timetofailure",
    )


@_cached
def mentions_time(header: Header) -> bool:
    has_unit = (header.unit or "").casefold() in TIME_UNITS
    has_noun = not (TIME_NOUNS | _OTHER_AGES).isdisjoint(header.words)
    return has_unit or has_noun or header.stem.endswith(_AGE_ENDINGS)


def may_be_age(header: Header) -> bool:
    """Such as "Toaster cycles", but not "Dwell time" or "Cycles per day"."""
    return mentions_time(header) and _NOT_AGES.isdisjoint(header.words) and not is_measure(header)


@_cached
def is_measure(header: Header) -> bool:
    """Whether the column holds amounts of something other than time or units."""
    if (header.unit or "").casefold() in TIME_UNITS or not TIME_NOUNS.isdisjoint(header.words):
        return False
    has_unit = bool(header.temperature or (header.unit and is_unit(header.unit)))
    return has_unit or any(
        w in _STRESS_WORDS or (len(w) > 1 and w != "of" and is_unit(w)) for w in header.words
    )


@_cached
def hints_at_count(header: Header) -> bool:
    """Whether the column is so likely a count that the user must say."""
    words = set(header.words)
    if (header.unit and is_unit(header.unit)) or is_time(header) or header.stem in ("sn", "pn"):
        return False
    if "size" in words:
        return not words.isdisjoint(("sample", "group", "batch", "lot"))
    if not words.isdisjoint(("count", "qty", "quantity")):
        return True
    is_numbering = len(header.words) > 1 and header.words[-1] in ("number", "no", "num", "#")
    return not (header.identifies or is_numbering or words.isdisjoint(_COUNT_HINTS))


@_cached
def tally_of(header: Header) -> str | None:
    """Which units the column counts: failures, tested, left, withdrawn, or just units."""
    words = set(header.words)
    if (header.unit and is_unit(header.unit)) or words <= {"test", "no", "number", "num", "#"}:
        return None
    for kind, tally in _TALLIES.items():
        if tally.names(header):
            return kind
    is_units = words & _UNITS or words == {"total"}
    return "units" if is_units and words <= _TALLY_FILLERS else None


def is_cumulative(header: Header) -> bool:
    return not _CUMULATIVE.isdisjoint((*header.words, (header.unit or "").casefold().strip(".")))


@_cached
def is_bystander(header: Header) -> bool:
    """Whether the column says who, where, when or which: an operator, an oven, a serial number."""
    words = set(header.words)
    if not words or tally_of(header):
        return False
    return bool(
        (words & _BYSTANDERS and words <= _BYSTANDERS | _BYSTANDER_FILLERS and header.stem != "s")
        or (len(words) > 1 and header.words[-1] in _BYSTANDER_ENDINGS)
        or _BYSTANDER_STEMS.search(header.stem)
    )


def names_unit(header: Header) -> bool:
    return names_serial(header) or UNIT.names(header) or header.stem == "id"


def may_name_unit(header: Header) -> bool:
    return names_unit(header) or _UNIT_OR_KIND.names(header)


def names_serial(header: Header) -> bool:
    return bool(_SERIAL.search(header.stem))


def sums_times(header: Header, *, surely: bool = False) -> bool:
    """Such as "Device hours", or less surely "Total hours", which may be one unit's."""
    text = " ".join([*header.words, (header.unit or "").casefold()])
    return bool(_UNIT_TIME.search(text) or (not surely and _SUMMED_TIME.search(text)))
