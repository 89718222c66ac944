"""Column names: matching them as people type them, and what the usual ones mean."""

import re
import unicodedata
from collections.abc import Sequence

TIME = frozenset(
    {"time", "timestamp", "datetime", "date", "ts", "t", "epoch", "unix", "unixtime", "utc"}
    | {"localtime", "eventtime", "sampletime", "timeutc", "zeit", "zeitstempel", "datum"}
    | {"data", "dataora", "fecha", "horodatage", "tijd", "czas"}
)
HOUR = frozenset(
    {"hour", "hours", "hr", "h", "hourofday", "ora", "hora", "heure", "stunde", "hh"}
    | {"hh24", "hourending", "hourbeginning"}
)
YEAR = frozenset({"year", "yr", "yyyy", "yy", "jahr", "anno", "año", "année"})
MONTH = frozenset({"month", "mon", "mo", "mm", "monat", "mese", "mes", "mois"})
DAY = frozenset({"day", "dy", "dd", "dayofmonth", "tag", "giorno", "dia", "día", "jour"})
YEARDAY = frozenset({"doy", "dayofyear", "julianday", "jday", "day"})
MINUTE = frozenset({"minute", "minutes", "min", "mn", "mi", "mm", "minuto"})
SECOND = frozenset({"second", "seconds", "sec", "ss"})
CALENDAR = frozenset(
    {"year", "month", "week", "weekday", "dayofweek", "dayofyear", "doy", "day", "hour", "minute"}
    | {"second", "millisecond", "milliseconds", "millitm", "dst"}
)
WEEKDAYS = frozenset(
    day[:length]
    for day in ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
    for length in (3, None)
)
ROW_NUMBER = frozenset(
    {"", "index", "idx", "row", "rowid", "rownumber", "line", "id", "n", "no", "nr", "number"}
    | {"record", "recno", "sample", "seq", "step", "iteration", "iter", "unnamed0"}
)
TAG = frozenset(
    {"tag", "tagname", "tagid", "tagpath", "sensor", "sensorid", "sensorname", "name", "signal"}
    | {"point", "pointid", "pointname", "variable", "channel", "meter", "metric", "field", "item"}
    | {"varname", "entityid", "parameter"}
)
NO_TAG = "none"
VALUE = frozenset({"value", "val", "v", "reading", "wert", "valore", "valor", "valeur", "waarde"})
POSITION = frozenset({"lat", "latitude", "lon", "long", "longitude", "elev", "elevation"})
REMARK = frozenset({"unit", "units", "uom", "description", "comment", "note", "notes"})
SUMMARY = frozenset({"total", "totals", "sum", "average", "avg", "mean", "min", "max", "count"})
DAMAGE = frozenset({"damage", "demand"})
KNOWN = TIME | HOUR | TAG | VALUE | DAMAGE | {"step", "delay", "falsealarmrate", "start", "end"}

_LABEL = re.compile(
    r"(^|[\W_])(labels?|attack(s|ed)?|anomal(y|ous)|flag$)($|[\W_])"
    r"|^(class|attflag|isattack|isanomaly|groundtruth|\$.+\$)$"
)
# These name a label only over a column of 0 and 1. They are matched against a header's keyword.
_MAYBE_LABEL = re.compile(
    r"(is|has|true|known)?"
    r"((fault|leak|burst|outlier|incident|target|anomalie|failure|intrusion|annotation)s?"
    r"|(changepoint|breakpoint|attack|anomaly|label)s?\d*|change|novelty|drift|contamination"
    r"|tampered|forged|spoofed|faulty|malicious|contaminated|(ab)?normal|(ground)?truth|gt"
    r"|.*events?|.*changepoints?|y|ytrue)"
    r"(flag|label|indicator|marker)?"
)
_ID = re.compile(
    r"(site|station|location|device|asset|logger|meter|tag|node|plant|well|account|serial|entity)"
    r"(id|no|nr|num|number|code|name|index|key|serial)?|id|sn|table"
)
_ID_ENDINGS = frozenset({"id", "no", "nr", "number", "key", "sn"})
_QUALITY = re.compile(
    r"(opc|data|value)?(qual(ity)?|validity|integrity|qc)(code|flag|id)?|(is)?(valid|good)"
)
_TYPED_VALUE = re.compile(r"(int|float|double|real|num(eric)?|bool|string|var|tag|data)value")


def tidy(text: str) -> str:
    """A text on one line, without invisible marks or the spaces round it."""
    visible = re.sub("[\0\ufeff\u200b\u200e\u200f]", "", text).strip()
    return unicodedata.normalize("NFC", re.sub(r"\s*[\r\n]\s*|\xa0", " ", visible))


def fold(name: str) -> str:
    """What is left of a name without its spaces and letter case."""
    return "".join(unicodedata.normalize("NFKC", name).casefold().split())


def keyword(name: str) -> str:
    """A header's bare word, to look up in the sets above: `Date/Time (UTC)` is `datetime`."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", fold(name))


def words(name: str) -> list[str]:
    """A header's words in lower case: `SourceTimestamp_2` has `source` and `timestamp`."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def is_label(name: str) -> bool:
    """Whether a column says what is an attack, and so must not be learnt from."""
    return bool(_LABEL.search(name.casefold()))


def may_be_label(name: str) -> bool:
    """Whether a column of this name is a label, if it holds only 0 and 1."""
    return bool(_MAYBE_LABEL.fullmatch(keyword(name)))


def is_owner(name: str) -> bool:
    """Whether a header says that its column names a sensor or a place."""
    return (word := keyword(name)) in TAG or bool(_ID.fullmatch(word))


def is_id(name: str) -> bool:
    """Whether a header says that its column names something: an owner, or a batch or a week."""
    header_words = words(name)
    ends_like_id = len(header_words) > 1 and header_words[-1] in _ID_ENDINGS
    return is_owner(name) or ends_like_id


def is_quality(name: str) -> bool:
    return bool(_QUALITY.fullmatch(keyword(name)))


def is_value(name: str) -> bool:
    """Whether a header says only that its column holds values, and not of what."""
    word = keyword(name)
    return word in VALUE or bool(_TYPED_VALUE.fullmatch(word))


class NameIndex:
    """An index that finds names as spelt or, failing that, in any spacing and letter case."""

    def __init__(self, names: Sequence[str]) -> None:
        self._names = names
        self._by_fold: dict[str, list[int]] = {}
        for index, name in enumerate(names):
            self._by_fold.setdefault(fold(name), []).append(index)

    def find(self, name: str) -> list[int]:
        alike = self._by_fold.get(fold(name), [])
        return [index for index in alike if self._names[index] == name.strip()] or alike
