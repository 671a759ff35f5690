"""The words that headings, units and summary rows are made of, as `words` spells them."""

import re
import unicodedata
from functools import lru_cache

Words = tuple[str, ...]

_LONGEST_TEXT = 200


@lru_cache(maxsize=4096)
def words(text: str) -> Words:
    """Split text into words, numbers and the signs of units, without case or accents."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text[:_LONGEST_TEXT])
    text = re.sub(r"(?<=10)(?=[³⁴⁵⁶⁹])", "^", text)
    text = unicodedata.normalize("NFKD", text).casefold().replace("−", "-")
    text = "".join(sign for sign in text if not unicodedata.combining(sign))
    text = re.sub(r"\b([a-z]+)\^?-1\b", r"/\1", text)
    text = re.sub(r"(?<=\d)[,.' ](?=000)", "", text)
    text = re.sub(r"10\^(\d)", r"1e\1", text)
    return tuple(re.findall(r"\d+(?:[.,]\d+)?(?:e\d\b)?|[^\W\d_]+|[/%‰()\[\]#∑]", text))


def _phrases(text: str) -> frozenset[Words]:
    return frozenset(words(phrase) for phrase in text.split(","))


def _set(text: str) -> frozenset[str]:
    return frozenset(word for part in text.split() for word in words(part))


# Each role's names. Where two columns could play a role, one from an earlier set wins.
HEADINGS = {
    "rate": (
        _phrases("rate, rates"),
        _phrases(
            "production rate, production rates, prod rate, output rate, run rate, throughput, "
            "production speed, rate of production, Produktionsrate, Durchsatz, cadence"
        ),
        _phrases(
            "speed, speeds, line speed, machine speed, run speed, running speed, operating speed, "
            "Geschwindigkeit, vitesse, velocidad, velocità, velocidade, snelheid"
        ),
    ),
    "failure_rate": (
        _phrases("failure rate"),
        _phrases(
            "failure rates, fail rate, breakdown rate, breakdown rates, hazard rate, lambda, λ, "
            "rate of failure, failure frequency, Ausfallrate, taux de défaillance, taux de panne, "
            "tasa de fallos, tasa de fallas, tasso di guasto, taxa de falhas"
        ),
    ),
    "mtbf": (
        _phrases("mtbf"),
        _phrases(
            "mtbfs, mttf, mttfs, mean time between failures, mean time between failure, "
            "mean time to failure, mean time to fail, mean times between failures"
        ),
    ),
    "time": (
        _phrases(
            "time run, run time, runtime, running time, operating time, uptime, up time, "
            "hours run, run hours, running hours, operating hours, hours of operation, "
            "hours operated, hrs run, run hrs, minutes run, run minutes, running minutes, "
            "operating minutes, days run, run days, operating days, shifts run, Laufzeit, "
            "Betriebszeit, Betriebsstunden, temps de marche, heures de marche"
        ),
        _phrases("time, hours, hrs, minutes, Stunden, heures, horas, ore"),
    ),
    "failures": (
        _phrases(
            "failures, failure count, number of failures, no of failures, no failures, "
            "n failures, num failures, # failures, # of failures, breakdowns, breakdown count, "
            "number of breakdowns, no of breakdowns, Ausfälle, Anzahl Ausfälle, pannes, "
            "nombre de pannes, fallos, fallas, averías, guasti, falhas"
        ),
    ),
}
# These may stand in a heading, and say nothing of its unit.
ASIDES = _set(
    "in en mean avg average est estimated measured observed approx actual total u q λ n # count "
    "operating running run of operation"
)
PER = _set("/ per pro je par por")
TIMES = {
    word: unit
    for unit, names in {
        "second": "s sec secs second seconds Sek Sekunde Sekunden seconde secondes segundos",
        "minute": "min mins minute minutes Minuten minuto minutos minuti",
        "hour": "h hr hrs hour hours hh Std Stunde Stunden Betriebsstunden heure heures hora horas "
        "ora ore uur",
        "shift": "shift shifts Schicht Schichten turno turnos",
        "day": "d day days Tag Tage jour jours día días giorno giorni",
        "week": "wk week weeks Woche Wochen semaine semaines semana semanas",
        "month": "month months Monat Monate mois mes meses",
        "year": "y yr yrs year years Jahr Jahre an ans año años",
    }.items()
    for word in words(names)
}
SPEEDS = {"rpm": "minute", "spm": "minute", "ppm": "minute", "bpm": "minute", "upm": "minute"}
SPEEDS |= {"pph": "hour", "uph": "hour", "bph": "hour", "tph": "hour"}
FAILURES = _set(
    "failure failures fails f breakdown breakdowns events Ausfälle pannes fallos guasti"
)

TOTALS = _set(
    "total totals totale totali totales totaux totaal totalt subtotal subtotals subtotale sum sums "
    "Summe Summen Zwischensumme Gesamt Gesamtsumme Gesamtergebnis Ergebnis insgesamt somme suma "
    "soma somma som summa razem celkem összesen yhteensä toplam overall итого всего сумма 合计 "
    "总计 合計 総計 小计 小計 합계 σ ∑ stdev std sd deviation variance count"
)
# These may as well name a setting of the machine.
STATISTICS = _set(
    "average averages avg mean median min minimum max maximum Mittel Mittelwert Durchschnitt "
    "Schnitt ø moyenne media medio promedio mediana gemiddelde gemiddeld medel średnia průměr "
    "среднее 平均 平均值 평균"
)
SUMMARY_ASIDES = _set("grand sub sous general geral weighted all of the dev standard value / ( )")

MACHINES = _set(
    "machine machines mach asset equipment press Maschine Anlage máquina macchina equipo équipement"
)
# These may as well number the rows.
PLACES = _set("line station cell workcenter Linie ligne línea")
MACHINE_ASIDES = _set("id no nr number name code tag # production")
UNIT_HEADINGS = _set("unit units uom Einheit unité unidad unità")
REMARKS = _set("note notes comment comments remark remarks Bemerkung Kommentar")
DATES = _set("date day week month year time start end Datum fecha data")
WEIGHTY = _set(
    "mttr mdt repair repairs downtime down availability oee cost costs scrap yield reject rejects "
    "defect defects quality demand efficiency Reparatur Reparaturzeit Ausschuss Kosten réparation"
)
