"""The words that headings, units and summary rows are made of, as `words` spells them."""

import re
import unicodedata
from functools import lru_cache

Words = tuple[str, ...]

_LONGEST_TEXT = 200


def folded(text: str) -> str:
    """Text without case or accents."""
    if text.isascii():
        return text.lower()
    text = unicodedata.normalize("NFKD", text).casefold()
    return "".join(sign for sign in text if not unicodedata.combining(sign))


@lru_cache(maxsize=4096)
def words(text: str) -> Words:
    """Split text into words, numbers and the signs of units, without case or accents."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text[:_LONGEST_TEXT])
    text = re.sub(r"(?<=10)(?=[³⁴⁵⁶⁹])", "^", text)
    text = folded(text).replace("−", "-")
    text = re.sub(r"\b([a-z]+)\^?-1\b", r"/\1", text)
    text = re.sub(r"(?<=\d)[,.' ](?=000)", "", text)
    text = re.sub(r"10\^(\d)", r"1e\1", text)
    return tuple(re.findall(r"\d+(?:[.,]\d+)?(?:e\d\b)?|[^\W\d_]+|[/%‰()\[\]#∑]", text))


def mentions(text: str, name: str) -> bool:
    """Whether a name stands in a text as whole words: P4 in "Press P4", but not in "P45"."""
    return f" {' '.join(words(name))} " in f" {' '.join(words(text))} "


def is_stopped(text: str) -> bool:
    """Whether a text speaks of the time in which a machine does not run."""
    return any(map(_STOPPED.match, words(text)))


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
            "production speed, rate of production, Produktionsrate, Durchsatz, cadence, "
            "cadencia, cadenza, débit, tasa de producción, taxa de produção"
        ),
        _phrases(
            "speed, speeds, line speed, machine speed, run speed, running speed, operating speed, "
            "Geschwindigkeit, vitesse, velocidad, velocità, velocidade, snelheid, hastighet, "
            "Produktionsgeschwindigkeit, Maschinengeschwindigkeit, vitesse de production, "
            "velocidad de producción, velocità di produzione, velocidade de produção"
        ),
    ),
    "failure_rate": (
        _phrases("failure rate"),
        _phrases(
            "failure rates, fail rate, breakdown rate, breakdown rates, hazard rate, lambda, λ, "
            "rate of failure, failure frequency, Ausfallrate, taux de défaillance, taux de panne, "
            "tasa de fallos, tasa de fallas, tasso di guasto, taxa de falhas, failures rate, "
            "Störungsrate, taux de pannes, taxa de falha, tasa de averías, storingsfrequentie"
        ),
    ),
    "mtbf": (
        _phrases("mtbf"),
        _phrases(
            "mtbfs, mttf, mttfs, mean time between failures, mean time between failure, "
            "mean time to failure, mean time to fail, mean times between failures, "
            "temps moyen entre pannes, tiempo medio entre fallos, tiempo medio entre fallas, "
            "tempo medio tra i guasti, tempo médio entre falhas, mittlerer Ausfallabstand"
        ),
    ),
    "time": (
        _phrases(
            "time run, run time, runtime, running time, operating time, uptime, up time, "
            "hours run, run hours, running hours, operating hours, hours of operation, "
            "hours operated, hrs run, run hrs, minutes run, run minutes, running minutes, "
            "operating minutes, days run, run days, operating days, shifts run, Laufzeit, "
            "Betriebszeit, Betriebsstunden, temps de marche, heures de marche, "
            "Betriebsdauer, Betriebsminuten, Laufstunden, Maschinenlaufzeit, "
            "temps de fonctionnement, heures de fonctionnement, durée de fonctionnement, "
            "minutes de fonctionnement, minutes de marche, horas de funcionamiento, "
            "horas de operación, horas de marcha, tiempo de funcionamiento, tiempo de operación, "
            "tiempo de marcha, ore di funzionamento, ore di marcia, tempo di funzionamento, "
            "horas de funcionamento, horas de operação, tempo de funcionamento, "
            "tempo de operação, draaiuren, bedrijfsuren, draaitijd, drifttid, drifttimmar"
        ),
        _phrases("time, hours, hrs, minutes, Stunden, heures, horas, ore"),
        _phrases("Zeit, temps, tiempo, tijd, uren, Minuten, minutos, minuti"),
    ),
    "failures": (
        _phrases(
            "failures, failure count, number of failures, no of failures, no failures, "
            "n failures, num failures, # failures, # of failures, breakdowns, breakdown count, "
            "number of breakdowns, no of breakdowns, Ausfälle, Anzahl Ausfälle, pannes, "
            "nombre de pannes, fallos, fallas, averías, guasti, falhas"
        ),
        _phrases(
            "faults, number of faults, Störungen, Anzahl Störungen, Anzahl der Störungen, "
            "Anzahl der Ausfälle, nb de pannes, nb pannes, nbre de pannes, défaillances, "
            "nombre de défaillances, nb de défaillances, número de fallos, número de fallas, "
            "número de averías, nº de fallos, nº de fallas, nº de averías, n de averías, "
            "n de fallos, n de fallas, numero di guasti, numero guasti, n guasti, avarias, "
            "número de falhas, nº de falhas, número de avarias, storingen, aantal storingen, "
            "haverier, antal fel"
        ),
    ),
}
# These may stand in a heading, and say nothing of its unit.
ASIDES = _set(
    "in en mean avg average est estimated measured observed approx actual total u q λ n # count of"
)
RUNNING = _set("operating running run operation up Betrieb Lauf marche fonctionnement marcha")
ASIDES |= RUNNING
BRACKETS = _set("( ) [ ]")
PER = _set("/ per pro je par por")
TIMES = {
    word: unit
    for unit, names in {
        "second": "s sec secs second seconds Sek Sekunde Sekunden seconde secondes segundos "
        "secondi seconden",
        "minute": "min mins mn minute minutes Minuten minuto minutos minuti Betriebsminuten",
        "hour": "h hr hrs hour hours hh Std Stunde Stunden Betriebsstunden heure heures hora horas "
        "ora ore uur uren Laufstunden draaiuren bedrijfsuren drifttimmar timmar",
        "shift": "shift shifts Schicht Schichten turno turnos",
        "day": "d day days Tag Tage Tagen j jour jours día días giorno giorni dag dagen",
        "week": "wk week weeks Woche Wochen semaine semaines semana semanas settimane weken",
        "month": "month months Monat Monate Monaten mois mes meses mesi",
        "year": "y yr yrs year years Jahr Jahre Jahren an ans año años",
    }.items()
    for word in words(names)
}
# Each of these is a unit wherever it stands. "Day", "second" and "h" may be something else.
PLAIN_TIMES = _set(
    "sec secs seconds Sek Sekunden secondes segundos secondi min mins minute minutes Minuten "
    "minutos minuti hr hrs hour hours Std Stunden heures horas ore uren shifts Schichten days Tage "
    "Tagen jours días giorni dagen weeks Wochen semaines semanas months Monate Monaten years Jahre "
    "Jahren años"
)
TIME_ENDINGS = _set("sekunden minuten stunden")  # of compound words
SHARES = {"%": "0.01", "percent": "0.01", "pct": "0.01", "prozent": "0.01", "‰": "0.001"}
OTHER_UNITS = _set("cycles strokes shots parts pieces pcs km miles Zyklen Hübe Stück ciclos cicli")
SPEEDS = {"rpm": "minute", "spm": "minute", "ppm": "minute", "bpm": "minute", "upm": "minute"}
SPEEDS |= {"pph": "hour", "uph": "hour", "bph": "hour", "tph": "hour"}
FAILURES = _set(
    "failure failures fails f breakdown breakdowns events Ausfälle pannes fallos guasti faults "
    "fault Störungen Störung Ausfall panne fallas averías falhas storingen"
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
OVERVIEWS = _set("summary overview ytd Übersicht Zusammenfassung synthèse résumé resumen riepilogo")
SUMMARY_ASIDES = _set("grand sub sous general geral weighted all of the dev standard value / ( )")

MACHINES = _set(
    "machine machines mach asset equipment press Maschine Anlage máquina macchina equipo équipement"
)
# These may as well number the rows.
PLACES = _set("line station cell workcenter Linie ligne línea")
MACHINE_ASIDES = _set("id no nr number name code tag # production")
UNIT_HEADINGS = _set("unit units uom Einheit unité unidad unità")
REMARKS = _set("note notes comment comments remark remarks Bemerkung Kommentar")
DATES = _set(
    "date day week month year time start end Datum fecha data Monat Woche KW Jahr mois semaine "
    "jour mes semana mese maand"
)
# What tells one stretch of running from another.
PERIODS = DATES | {*TIMES} | _set("period quarter batch lot job run trial crew Charge poste équipe")
CAUSES = _set(
    "cause causes reason reasons type category kind class fault failure defect component "
    "subsystem mechanical electrical Ursache Grund Art Kategorie Störungsart Störgrund Fehlerart "
    "Baugruppe mechanisch elektrisch motif catégorie mécanique électrique causa motivo tipo oorzaak"
)
# A report with such a title may list the time run, or the time spent on repairs.
UPKEEP = re.compile(
    "breakdown|maint|manten|manuten|instandh|wartung|storung|panne|averia|onderhoud"
)
# The starts of words for the time in which a machine does not run.
_STOPPED = re.compile(
    "down(?!load|stream)|repair|stop|outage|idle|lost|loss|delay|stillst|stilstand|ausfallzeit"
    "|ausfalldauer|storzeit|storungs(dauer|zeit)|repara[tc]|riparaz|arret|parada|paros?$|ferm[oi]$"
)
# In a title, these speak of every time in the table.
SWEEPING = UNIT_HEADINGS | _set(
    "all times values durations figures data alle Zeiten Angaben Werte Zeitangaben Zeiteinheit "
    "tous toutes durées valeurs todos tiempos valores tutti tempi tempos tijden"
)
OTHER_TIMES = _set("cycle takt lead setup changeover shift break planned waiting Taktzeit Rüstzeit")
AND = _set("and und et y e")
WEIGHTY = _set(
    "mttr mdt repair repairs downtime down availability oee cost costs scrap yield reject rejects "
    "defect defects quality demand efficiency Reparatur Reparaturzeit Ausschuss Kosten réparation"
)
