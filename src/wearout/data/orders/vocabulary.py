"""The words of work orders that name no component: work, symptoms, sides and grammar. All are without accents."""

import re
from functools import lru_cache

from wearout.data.names import word_set
from wearout.data.orders.words import without_accents

# Sets of positions that exclude each other, with the words for each.
POSITION_SETS = (
    {
        "left": "l/h l.h lh lhs left links linke linker linken linkes li gauche izquierda izquierdo izq esquerda "
        "esquerdo esq sinistra sinistro sx vanster venstre vasen lewy lewa lewego левый левого левая 左",
        "right": "r/h r.h rh rhs right rechts rechte rechter rechten rechtes re droite droit derecha derecho der dcha "
        "direita direito dir destra destro dx hoger høyre højre oikea prawy prawa prawego правый правого правая 右",
    },
    # The non-drive end comes first, since "de" and "la" are also ordinary words, and "drive end" is part of it.
    {"non-drive end": "nde n/de ode", "drive end": "de d/e d.e"},
    {"non-drive end": "loa", "drive end": "la"},
    {"B-Seite": "bs b/s", "A-Seite": "as a/s"},
    {"front left": "fl lf lhf", "front right": "fr rf rhf", "rear left": "rl lr lhr", "rear right": "rr rhr"},
    {"inboard": "inboard i/b ib", "outboard": "outboard o/b ob"},
    {"port": "port", "starboard": "starboard stbd"},
    {
        "front": "front vorne vorn avant delantero delantera dianteiro anteriore",
        "rear": "rear hinten arriere trasero trasera traseiro posteriore",
    },
    {
        "upper": "upper top oben superieur superior superiore",
        "lower": "lower bottom unten inferieur inferior inferiore",
    },
    {"north": "north nord norte", "south": "south sud sur"},
    {"east": "east ost este", "west": "west ouest oeste"},
)

# A word that starts with one of these is about the work or the symptom.
_STEMS = """
    replac repair chang exchang swap renew rebuil overhaul refit refurb recondition install reinstal remov inspect check
    investig adjusti adjusted adjustm tighten retighten clean servic reseal reweld rectif modif upgrad calibrat lubricat
    fail fault damag leak crack break broke seiz nois vibrat overheat missing blocked blockage corro defect accident
    warrant suspect intermit malfunc worn loose working running tripp shutdown shutting schedul prevent correct routine
    mainten requir report complet offsite onsite unservic inoper excess
    wechsel gewechs tausch austausch ausgetausch getausch erneuer ersetz reparat reparier instand pruf gepruf uberpruf
    uberhol kontroll reinig gereinig wartung defekt undicht leckage schaden beschadig storung ausfall ausgefall
    verschl gebroch gerissen gerausch
    remplac repar verifi control nettoy revis entretien fuite panne defaut defaill casse usure bruit fissur
    cambi reemplaz sustitu ajust limpi manten falla fallo averi fuga desgast ruido rotura dana
    troca substitu manuten limpez falha vazament quebr
    sostitu ripar guast perdit usura rumor pulizi
    vervang herstel lekk storing kapot versleten onderhoud
    byte bytt skift udskift utskift lackage lacker trasig
    vaihto vaihd korja vuoto vuotaa rikki kulunut huolto
    wymian napraw awari uszkodz wyciek przeglad vymen oprav poruch
    замен ремонт отказ неисправ утечк износ осмотр провер
"""
_WHOLE_WORDS = """
    fit fitted fix fixed test tested weld welded welding refill fill top topup reset set carry make made get put run
    need needs needed found find see ref per due done work works job jobs order round rounds call callout fabricate
    c/o c/out o/h o/haul r/r u/s n/a pm cm wo out off over down up start starts starting started stop stops stopped
    wear wearing blown burst bent holed split torn lost stuck sticking jammed slow hot cold low high bad poor weak dead
    noisy smoke smoking drift creeping dirty burnt burned rust rusted leaky weeping come coming came gone going
    trip alarm alert error problem problems issue issues adjust align alignment move moving operate operating
    new old spare spares main both all one two three four other second first same complete full small large big minor
    major side sides hand end ends centre center middle inner outer inside outside number nos rhs lhs
    assembly assy unit units system machine equipment part parts kit item items site shop workshop labour labor
    hydraulic hyd hydr electrical electric elec mechanical mech auto manual
    oil grease fuel air water coolant gas fluid pressure temperature temp level flow speed power
    hrs hours hour day days week weeks month months year years daily weekly monthly yearly annual
    january february march april may june july august september october november december
    jan feb mar apr jun jul aug sep sept oct nov dec
    the and for not has had have was were are with without from into onto near under after before during when while
    that this will wont won cant can does did been being its but too very still again also please
    der die das den dem des ein eine und mit von vom fur auf aus bei nach neu neue nicht ist zum zur kaputt laut seite
    les une sur dans avec pour par pas est cote use usee huile
    los las del con por para una sin lado roto rota aceite nuevo dos com sem uma oleo gasto
    della dello dei degli nel lato rotto rotta olio het een van voor niet lek och med av pa og til byt
"""
# Scripts without spaces: these split a text, and what is left between them may be a component.
UNSPACED = re.compile(
    "更换|更換|交換|取替|修理|维修|維修|修复|故障|损坏|損壞|破損|泄漏|漏れ|漏油|磨损|摩耗|异响|異音|检查|点検|不良|[左右のをが的侧側]"
)

_STEM_PATTERN = "|".join(_STEMS.split())
_STARTS_WITH_STEM = re.compile(_STEM_PATTERN)
_COMPOUND = re.compile(rf"(.{{4,}}?)s?(?:{_STEM_PATTERN})")
_PARTICIPLE = re.compile(r"[a-z]{3,}[^eab]ed|[a-z]+bbed")  # snapped and rubbed, but not feed, shed or flatbed
_NO_COMPONENTS = word_set(_WHOLE_WORDS).union(
    *(word_set(without_accents(words)) for positions in POSITION_SETS for words in positions.values())
)
# Parts whose names start like a verb or a symptom.
_PARTS_ALL_THE_SAME = word_set(
    "breaker breakers controller controllers cleaner cleaners exchanger exchangers lubricator"
)


@lru_cache(maxsize=50_000)
def is_about_the_work(word: str) -> bool:
    """Whether a word is a known verb or symptom."""
    word = without_accents(word)
    return bool(_STARTS_WITH_STEM.match(word)) and word not in _PARTS_ALL_THE_SAME


@lru_cache(maxsize=50_000)
def component_in(word: str) -> str:
    """The part of a word that may name a component, or "". Of "Lagerschaden" it is "lager"."""
    plain = without_accents(word)
    if (
        plain in _NO_COMPONENTS
        or is_about_the_work(word)
        or _PARTICIPLE.fullmatch(plain)
        or any(map(str.isdigit, word))
    ):
        return ""
    if len(word) < 3 and ord(word[0]) < 0x2E80:  # in Chinese and Japanese one or two characters are a whole word
        return ""
    compound = _COMPOUND.match(plain) if len(plain) == len(word) and plain not in _PARTS_ALL_THE_SAME else None
    return word[: len(compound[1])] if compound else word
