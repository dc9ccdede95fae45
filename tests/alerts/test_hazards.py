"""The examples are model-labelled. They were written with the tables, so they measure nothing."""

import pytest

from gateway.alerts.hazards import Vocabulary, scheme_key
from gateway.alerts.model import Hazard, Info, Severity

AU = "urn:oasis:names:tc:emergency:cap:1.2:profile:CAP-AU:1.0:AUeventLIST:1.0"

# Language | text = hazards; text = hazards...
TITLES = """
en | Earthquake Early Warning = earthquake; M6.1 quake = earthquake; TSUNAMI WARNING = tsunami
en | Flash Flood Emergency = flood; Coastal Flood Warning = coastal flood; FlashFlood = flood
en | Storm Surge Warning = coastal; Tropical Storm Watch = cyclone; Winter Storm Warning = snow
en | Hurricane Force Wind Warning = wind; Wind Chill Advisory = cold; Freezing Rain = snow
en | Snow Squall Warning = snow; Extreme Heat = heat; Wildfire smoke = air_quality
en | Chemical spill after derailment = hazmat; Nuclear Power Plant Warning = radiological
en | Ballistic missile threat inbound = attack; Shelter-in-place order = shelter
en | Wildfire: evacuate now = evacuation fire; Volcanic ash advisory = volcano; Mudslide = landslide
en | Road closure = other; Road closed due to flooding = other; Flooding closes roads = flood
en | Road closed, evacuate: wildfire = evacuation fire; Winter parking ban for snow = other
en | Fire drill = other; Earthquake and tsunami: this is not a drill = earthquake tsunami
en | Fireworks display = other; Fire Department open day = other; Total Fire Ban = other
en | Window cleaning = other; Training day = other; Brand new library = other; Ceasefire = other
en | Geomagnetic storm = other; Thunder Bay transit notice = other; Cyber attack = other
en | Earthquake M7.0, no tsunami threat = earthquake; No tsunami threat from earthquake = earthquake
en | Earthquake not expected to cause a tsunami = earthquake; No threat of a tsunami = other
en | Quake: tsunami not expected = earthquake; No tsunami or flood danger = other
en | Tsunami warning No. 3 = tsunami; No. 5 Typhoon = cyclone; Tsunami Information Statement = other
en | No injuries in fire = fire; Flood exercise caution = flood; Tornado without warning = tornado
en | Tsunami warning for Alaska, no tsunami threat for Oregon = tsunami; Vent cleaning = other
de | Starkes Erdbeben = earthquake; Hochwasserwarnung = flood; UEBERSCHWEMMUNG = flood
de | Großbrand in Lagerhalle = fire; Waldbrandgefahr = fire; ORKANBÖEN = wind; Sturmflut = coastal
de | Schneesturm = snow; Schlammlawine = landslide; Lawinengefahr = avalanche; Glatteis = snow
de | Gefahrstoffaustritt = hazmat; Bombenfund: Evakuierung = evacuation; Raketenangriff = attack
de | Feuerwerk = other; Feuerwehrfest = other; Brandenburg = other; Regensburg = other
de | Brandschutzübung = other; Erdbebenübung = other; Straßensperrung wegen Hochwasser = other
de | Erdbeben, keine Tsunamigefahr = earthquake; Seebeben: Tsunamigefahr besteht nicht = earthquake
fr | Tremblement de terre = earthquake; Vigilance rouge crues = flood; Feu de forêt = fire
fr | Vagues-submersion = coastal; Tempête de neige = snow; Pluie-inondation = flood rain
fr | Vent violent = wind; Accident nucléaire = radiological; Feu d'artifice = other
fr | Couvre-feu = other; Exercice d'évacuation = other
fr | Séisme, pas de risque de tsunami = earthquake
es | Alerta sísmica = earthquake; Tormenta tropical = cyclone; Tormentas = thunderstorm
es | Incendio forestal = fire; Inundaciones = flood; Ola de calor = heat; Fuga de gas = hazmat
es | Sismo sin amenaza de tsunami = earthquake; Terremoto: no se espera tsunami = earthquake
es | Simulacro nacional de sismo = other; Fuegos artificiales = other; Cierre temporal = other
pt | Chuvas intensas = rain; Incêndio rural = fire; Deslizamentos = landslide; Cheias = flood
pt | Agitação marítima = coastal; Vítimas no incêndio = fire
pt | Sismo sem risco de tsunami = earthquake
it | Allerta maremoto = tsunami; Temporali = thunderstorm; Alluvione = flood; Valanghe = avalanche
it | Vigili del fuoco = other; Terremoto, nessun rischio tsunami = earthquake; Frana = landslide
nl | Aardbeving = earthquake; Zware windstoten = wind; Grote natuurbrand = fire; Gladheid = snow
nl | Vuurwerk = other; Brandweer = other; Zeebeving, geen tsunami = earthquake; Gaslek = hazmat
sv | Jordskalv = earthquake; Skogsbrand = fire; Höga flöden = flood; Snöskred = avalanche
sv | Flyglarm = attack; Brandövning = other; Ingen risk för tsunami = other; Åska = thunderstorm
nb | Jordskjelv = earthquake; Flomfare = flood; Snøskredfare = avalanche; Stormflo = coastal
nb | Skogbrannfare = fire; Jordskredfare = landslide; Styrtregn = rain; Kraftige vindkast = wind
da | Jordskælv = earthquake; Skybrud = rain; Oversvømmelse = flood; Forhøjet vandstand = coastal
fi | Maanjäristys = earthquake; Metsäpalovaroitus = fire; Tulvavaroitus = flood; Lumimyrsky = snow
is | Jarðskjálfti = earthquake; Eldgos = volcano; Snjóflóðahætta = avalanche; Flóðbylgja = tsunami
ru | Землетрясение = earthquake; Угроза цунами = tsunami; Лесные пожары = fire; Паводок = flood
ru | Сильный ветер = wind; Воздушная тревога = attack; Гололёд = snow; Угроза = other
ru | Землетрясение, угрозы цунами нет = earthquake; Пожар нет пострадавших = fire; Сельский = other
zh | 地震预警 = earthquake; 海嘯警報 = tsunami; 颱風警報 = cyclone; 暴雨红色预警信号 = rain
zh | 暴风雪 = snow; 风暴潮 = coastal; 森林火灾 = fire; 火山喷发 = volcano; 土石流警戒 = landslide
zh | 地震不会引发海啸 = earthquake; 地震，無海嘯威脅 = earthquake; 地震演练 = other
zh | 道路封闭 = other
ja | 緊急地震速報 = earthquake; 大津波警報 = tsunami; 土砂災害警戒情報 = landslide
ja | 噴火警報 = volcano
ja | 弾道ミサイル情報 = attack; 高潮警報 = coastal; 避難指示 = evacuation; ﾐｻｲﾙ発射 = attack
ja | この地震による津波の心配はありません = earthquake; 震度５弱 津波の心配なし = earthquake
ja | 【訓練】緊急地震速報 = other; 地震避難訓練 = other; 花火大会 = other; 雷注意報 = thunderstorm
ko | 지진 발생 = earthquake; 지진해일 경보 = tsunami; 호우경보 = rain; 산불 = fire
ko | 공습경보 = attack
ko | 지진 발생, 지진해일 우려 없음 = earthquake; 내일까지 진입 금지 = other; 문화재 = other
ko | 지진 대피 훈련 = other; 폭풍해일주의보 = coastal
en | Parking garage fire = fire; Hurricane has passed Cuba = cyclone
ja | 駐車場で火災 = fire
ru | Пожар учебного корпуса = fire
en | Do not evacuate = other; Quake. Tsunami threat: none = earthquake
id | Gempa bumi, tidak berpotensi tsunami = earthquake; Peringatan dini tsunami = tsunami
tr | Deprem, tsunami tehlikesi yok = earthquake; Orman yangını = fire; Deprem tatbikatı = other
el | Σεισμός = earthquake; Δασική πυρκαγιά = fire
pl | Trzęsienie ziemi = earthquake; Powódź = flood
uk | Повітряна тривога = attack; Землетрус = earthquake
"""
EXAMPLES = [
    (line[:2], *(part.strip() for part in example.split("=")))
    for line in TITLES.strip().splitlines()
    for example in line[4:].split(";")
]


def hazards(vocabulary=None, **info):
    return " ".join(sorted((vocabulary or Vocabulary()).hazards(Info(**info))))


@pytest.mark.parametrize(("language", "text", "expected"), EXAMPLES)
def test_titles(language, text, expected):
    assert hazards(event=text, language=language) == expected
    assert hazards(event="Alert", headline=text.upper(), language=language) == expected


def test_titles_are_understood_when_the_language_is_missing_or_wrong():
    for language in ("", "en-US"):
        wrong = [
            t for _, t, expected in EXAMPLES if hazards(event=t, language=language) != expected
        ]
        assert wrong == []


@pytest.mark.parametrize(
    ("scheme", "codes"),
    [
        ("same", "EQW=earthquake tsw=tsunami TOR=tornado HMW=hazmat EVI=evacuation SPW=shelter"),
        ("NationalWeatherService", "HUW=cyclone SCY=wind FFW=flood SPS=other"),
        ("profile:CAP-CP:Event:0.4", "airQuality=air_quality wildFire=fire roadClose=other"),
        (AU, "bushFire=fire tropCyclone=cyclone roadCrash=other severeFlood=flood"),
        ("https://govshare.gov.au/xmlui/handle/10772/6495", "grassFire=fire"),
        ("profile:CAP-TWP:Event:1.0", "debrisFlow=landslide airRaidAlert=attack parking=other"),
        ("II", "22=cold 38=thunderstorm 52=wind 61=rain 247=heat"),
        ("GROUP", "HAIL=thunderstorm SNOWFALL=snow"),
        ("OET:v1.2", "OET-068=earthquake OET-203=tsunami OET-079=flood OET-217=fire"),
        ("OET:v1.0", "OET-068=other"),
        ("LICENSE", "Fire=other"),
        ("event", "Earthquake=earthquake coastal=coastal 津波=tsunami"),
        ("", "EQW=earthquake"),
    ],
)
def test_event_codes(scheme, codes):
    for code, expected in (pair.split("=") for pair in codes.split()):
        assert hazards(event_codes=((scheme, code),)) == expected, code


@pytest.mark.parametrize("hazard", Hazard)
def test_every_hazard_can_be_named_outright(hazard):
    assert hazards(event="Drill", event_codes=(("hazard", hazard.value),)) == hazard


def test_codes_then_parameters_then_event_then_headline():
    evidence = {
        "event_codes": (("SAME", "EQW"),),
        "parameters": (("awareness_type", "13; rain-flood"),),
        "event": "Wind",
        "headline": "Fire",
    }
    for expected in ("earthquake", "flood rain", "wind", "fire"):
        assert hazards(**evidence) == expected
        del evidence[next(iter(evidence))]
    assert hazards(description="Earthquake") == "other"


def test_a_vague_code_leaves_it_to_the_text_and_a_definite_one_does_not():
    assert hazards(event_codes=(("SAME", "CEM"),), headline="Gas leak") == "hazmat"
    assert hazards(event_codes=(("SAME", "EVI"),), headline="Wildfire") == "evacuation fire"
    assert hazards(event_codes=((AU, "roadCrash"),), headline="Fire Trail, Bargo") == "other"
    assert hazards(event="Road closure", headline="Flooding on the A1") == "other"
    assert hazards(event="Flood", event_codes=(("Mine", "fire"),)) == "flood"


def test_no_tsunami_threat_outranks_the_name_of_the_product():
    denial = {"headline": "No tsunami threat"}
    assert hazards(event="Earthquake and tsunami", **denial) == "earthquake"
    assert hazards(event_codes=((AU, "tsunami"),), **denial) == "other"
    assert hazards(event="Tsunami", severity=Severity.EXTREME, **denial) == "tsunami"
    assert hazards(parameters=(("VTEC", "/O.NEW.PAAQ.TS.Y.0001./"),), **denial) == "tsunami"


def test_users_extend_and_override_the_tables():
    mine = Vocabulary(
        codes={"urn:works:alarm:2.0:Blue": [Hazard.HAZMAT], "same:FRW": [Hazard.OTHER]},
        words={"daeargryn*": [Hazard.EARTHQUAKE], "Red flag warning": [Hazard.OTHER]},
    )
    assert hazards(mine, event_codes=(("URN:works:alarm:2.1", "blue"),)) == "hazmat"
    assert hazards(mine, parameters=(("urn:works:alarm", "Blue"),)) == "hazmat"
    assert hazards(mine, event_codes=(("SAME", "FRW"),), event="Fire") == "other"
    assert hazards(mine, event="Rhybudd DAEARGRYNFEYDD") == "earthquake"
    assert hazards(mine, event="Red Flag Warning") == "other"
    assert hazards(event="Red Flag Warning") == "fire"


@pytest.mark.parametrize(
    "extension", [{"codes": {"EQW": ["fire"]}}, {"words": {"*": ["fire"]}}, {"words": {"!": []}}]
)
def test_an_extension_that_can_never_match_is_refused(extension):
    with pytest.raises(ValueError, match=r"is not a (code|phrase);"):
        Vocabulary(**extension)


def test_scheme_names_ignore_case_and_version():
    assert scheme_key("profile:CAP-CP:Event:0.4") == scheme_key("PROFILE:cap-cp:event")
    assert scheme_key("layer:SOREM:1.0:Broadcast") == scheme_key("layer:SOREM:2.0:Broadcast")
    assert scheme_key("OET:v1.2") == scheme_key(" oet")
    assert len({scheme_key(n) for n in ("Taiwan_Geocode_100", "Taiwan_Geocode_103")}) == 2


@pytest.mark.parametrize(
    ("language", "text"),
    [
        ("es", "Fuga de amoniaco"),
        ("es", "Fuga de cloro"),
        ("pt", "Vazamento de amônia"),
        ("it", "Fuga di ammoniaca"),
        ("fr", "Fuite de chlore"),
        ("nl", "Ammoniaklek"),
        ("sv", "Utsläpp av ammoniak"),
        ("ko", "암모니아 누출"),
        ("ja", "アンモニア漏洩"),
        ("zh", "氨气泄漏"),
    ],
)
def test_a_leak_of_a_named_chemical(language, text):
    assert hazards(language=language, event=text) == "hazmat"
