"""What a header's words suggest that its column holds. Content has the last word."""

import functools
import re

from jaxalt.tables.notation.headers import TIME_UNITS, Header, is_unit, vocabulary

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
_TALLIES = {
    "failures": vocabulary(
        "failures fails failed fail failure failing rejects rejected rej defects defectives "
        "defective dead deaths events event ng ausfälle défaillances fallos fallas falhas guasti "
        "故障数 失效数 不良数"
    ),
    "tested": vocabulary("tested test risk size ss inspected entering started stressed"),
    "left": vocabulary("passed pass passes passing good survivors surviving survived remaining"),
    "withdrawn": vocabulary(
        "removed removals withdrawn withdrawals suspended suspensions censored censor pulled"
    ),
}
_OWN_FILLERS = {
    "failures": _CUMULATIVE | {"new", "found", "observed"},
    "tested": vocabulary("on under sample lot batch group"),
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
_LOTS = vocabulary(
    "lot batch wafer leg group cell product part device model design condition charge los lote "
    "lotto ロット 批次"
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
    if header.unit and is_unit(header.unit):
        return None
    for kind, nouns in _TALLIES.items():
        if words & nouns and words <= nouns | _TALLY_FILLERS | _OWN_FILLERS.get(kind, set()):
            is_numbering = kind == "tested" and words <= {"test", "no", "number", "num", "#"}
            return None if is_numbering else kind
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


def names_lot(header: Header) -> bool:
    """Whether rows that differ in this column are about different units."""
    words = set(header.words)
    allowed = _LOTS | _BYSTANDER_FILLERS | _BYSTANDER_ENDINGS | {"#", "fab", "assembly"}
    return bool(words & _LOTS) and words <= allowed
