"""What the names of columns mean, in the languages that vendors export."""

import re
import unicodedata
from functools import lru_cache

from volwatch.records.observations import OPTIONAL_NUMBERS

# Within a role an earlier name is preferred, as an earlier role is among PRICE_ROLES.
_NAMES = {
    "adjusted": """adjclose adjustedclose closeadj closeadjusted adjusted adjcloseprice
        adjustedcloseprice adjustedclosingprice adjprice adjustedprice adjclosing adjlast
        bereinigterschlusskurs adjschluss adjschlusskurs schlusskursbereinigt clotureajustee
        coursdeclotureajuste cierreajustado fechamentoajustado chiusuraaggiustata chiusuraadj
        調整後終値 調整済み終値 수정종가""",
    "close": """close closelast closeprice closingprice closing closingvalue priceclose pxlast
        schlusskurs schluss cloture coursdecloture fermeture cierre preciodecierre preciocierre
        fechamento fecho chiusura slot slotkoers zamkniecie kapanis slutkurs stangningskurs
        sluttkurs lukkekurs закрытие ценазакрытия 收盘 收盘价 收盤 收盤價 終値 종가""",
    "last": """last lastprice lasttrade lasttradedprice lastsale ltp tradeprice settle settlement
        settlementprice zuletzt letzter letzterkurs dernier ultimo laatste ostatnio simdi senaste
        посл""",
    "price": """price prices px nav kurs preis cours prix precio preco prezzo koers prijs cena
        pris fiyat цена курс 价格 価格 가격""",
    # The abbreviations of research databases.
    "terse": "prc dlyprc mthprc altprc prccd prccm clsprc mclsprc clspr clpr",
    "mid": "mid midprice midpoint",
    "bid": "bid bidprice bestbid bestbidprice bidclose closebid geld geldkurs",
    "ask": "ask askprice bestask bestaskprice askclose closeask offer brief briefkurs",
    # Prices or returns: the name does not say.
    "value": "value obsvalue rate exchangerate level wert valeur valor valore",
    "return": """return returns logreturn logreturns ret logret dailyreturn dailyreturns
        simplereturn rendite renditen rendement retorno rendimiento rendimento доходность 收益率""",
    "time": """time datetime timestamp date tsevent opentime dateandtime observationdate tradedate
        tradingday tradetime transacttime eventtime timeperiod dates dt ts unix unixtime
        unixtimestamp epoch gmttime localtime datum zeit uhrzeit zeitstempel heure
        fecha hora data ora tijd czas tarih saat dato tid дата время 日期 时间 交易日期 日付
        時刻 日時 날짜 일자 closetime""",
    "year": "year jahr annee ano anno",
    "month": "month monat mois mes mese",
    "day": "day tag jour dia giorno",
    "hour": "hour stunde",
    "asset": """asset symbol ticker instrument instrumentid sym tickersymbol tradingsymbol pair
        tscode tic isin wkn permno ric secid stkcd gvkey cusip sedol figi securityid stockcode
        symbole simbolo тикер 代码 股票代码""",
    # These name an asset only in a file where they vary.
    "label": """name code stock security company series seriesid id market product coin currency
        country wertpapier aktie nom nombre nome 名称 level0 level1""",
    "open": """open openprice priceopen opening openingprice pxopen opnprc openprc prcod erster
        eroffnung eroffnungskurs ouverture ouv apertura abertura otwarcie acilis открытие откр 开盘
        开盘价 開盤價 始値 시가""",
    "high": """high highprice pricehigh pxhigh dayhigh hiprc askhi prchd hoch tageshoch plushaut
        haut maximo maxima massimo hoog najwyzszy yuksek макс 最高 最高价 最高價 高値 고가""",
    "low": """low lowprice pricelow pxlow daylow loprc bidlo prcld tief tagestief plusbas bas minimo
        minima laag najnizszy dusuk мин 最低 最低价 最低價 安値 저가""",
    "adjusted_open": "adjopen adjustedopen openadj",
    "adjusted_high": "adjhigh adjustedhigh highadj",
    "adjusted_low": "adjlow adjustedlow lowadj",
    "realised_variance": """realizedvariance realisedvar realizedvar rv rvar rv5 rv5min rv5ss rv10
        rv10ss rv1 realisedkernel realizedkernel rkparzen""",
    "split": "stocksplits stocksplit splits split splitratio splitfactor splitcoefficient",
    # The product of all adjustments so far.
    "factor": "adjfactor adjustmentfactor adjustfactor cfacpr ajexdi 复权因子",
    "dividend": """dividends dividend dividendamount divcash cashdividend exdividend divamt
        dividende""",
    "other": """volume vol volumen volumes tickvol size qty quantity amount turnover umsatz stuecke
        stucke wolumen объем 成交量 出来高 거래량 count trades tradecount openint openinterest
        capitalgains pxvolume vwap wap quarticity numtrades barcount mktcap shrout
        change chg pctchange changepercent var variation prevclose
        previousclose marketcap side flag flags status obsstatus note notes comment comments
        period unnamed0 row rownames no nr""",
}
PRICE_ROLES = ("adjusted", "close", "last", "price", "mid")
CANDLE = ("open", "high", "low")
SIDES = ("bid", "ask", "mid")
VALUE_ROLES = (*PRICE_ROLES, "terse", "bid", "ask", "return")
BAR_ROLES = (*CANDLE, *(f"{of}_{part}" for of in ("adjusted", *SIDES) for part in CANDLE))
# What may make a price jump. Each becomes `adjust` where it does.
ACTIONS = ("split", "factor", "dividend")
# The keys of JSON interfaces, which count only together.
LETTERS = {"t": "time", "o": "open", "h": "high", "l": "low", "c": "close", "p": "price"}
TOTALS = {"total", "totals", "grand total", "sum", "summe", "gesamt", "average", "mean"}

# One side's candle, as in bid.o, AskHigh and closePrice.bid. Its close is that side's price.
_OF_A_SIDE = {
    word: (side if part == "close" else f"{side}_{part}", 0)
    for side in SIDES
    for part in (*CANDLE, "close")
    for word in (side + part[0], side + part, part + side, f"{part}price{side}")
}
_MEANINGS = (
    _OF_A_SIDE
    | {
        word: (role, rank)
        for role, words in _NAMES.items()
        for rank, word in enumerate(unicodedata.normalize("NFKD", words).split())
    }
    | {name.replace("_", ""): (name, -1) for name in OPTIONAL_NUMBERS}
)
_ZONE = re.compile(r"time_?\s?zone|(^|_)tz$", re.IGNORECASE)
_LEVEL = re.compile(r"""'([^']*)'|"([^"]*)"|(-?\d[\d.]*(?=[,)]))""")
_BRACKETS = re.compile(r"\(.*?\)|\[.*?\]")
_NUMBERING = re.compile(r"^\d\w?\.\s")
_UNITS = re.compile(r"[\s_.]+(in[\s_])?(utc|gmt|[mun]?s|usdt?|eur|gbp|chf|jpy|pct|percent)$")
_ABOUT_ANOTHER = re.compile(r"([\W_](flags?|status|volume)$)|(^volume[\W_])", re.IGNORECASE)
_INDICATOR = re.compile(r"(sma|ema|wma|ma|rsi|atr|adx)\d+|rsi|macd|52w\w*", re.IGNORECASE)
_STATISTICS = {
    *("volume", "turnover", "cap", "capitalization", "shares", "outstanding", "supply", "float"),
    *("assets", "aum", "oi", "interest", "ratio", "pe", "pb", "eps", "yield", "duration", "beta"),
    *("spread", "volatility", "iv", "count", "size", "score", "weight", "strike", "avg", "average"),
}
FIELDS = (*PRICE_ROLES, *BAR_ROLES, *ACTIONS, *OPTIONAL_NUMBERS, "bid", "ask", "return", "other")


def squash(name: str) -> str:
    """A name without case, accents, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.casefold())))


@lru_cache(maxsize=4096)
def meaning(name: str) -> tuple[str, int]:
    """The role of a column of this name, or "", and the name's rank within the role."""
    bare = _NUMBERING.sub("", _BRACKETS.sub("", name)).strip().casefold()
    for spelling in (name, bare, _UNITS.sub("", bare)):
        if found := _MEANINGS.get(squash(spelling)):
            return found
    return ("other" if _ABOUT_ANOTHER.search(name) else "", 0)


def is_statistic(name: str) -> bool:
    """Whether a name speaks of a figure about an asset, such as its yield or its market cap."""
    words = re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", name).casefold())
    return bool(_INDICATOR.fullmatch(squash(name)) or _STATISTICS.intersection(words))


def known(names: list[str]) -> int:
    """How many different roles these names have: the mark of a header."""
    return len({meaning(name)[0] for name in names if len(name) < 60} - {""})


def names_a_zone(name: str) -> bool:
    """Whether a column or a key of this name states a time zone."""
    return bool(_ZONE.search(name))


def levels_of(name: str) -> list[str]:
    """The levels of a name that Python wrote as a tuple, such as ('Close', 'SPY'); else none."""
    if not (name.startswith("(") and name.endswith(")") and "," in name):
        return []
    levels = _LEVEL.findall(re.sub(r", tz='[^']*'", "", name))
    return list(map("".join, levels)) if len(levels) > 1 else []


def split_ticker(name: str) -> tuple[str, str] | None:
    """The ticker and the field of a name such as AAPL.Close, Adj Close_MSFT or (Close, SPY)."""
    cuts = [gap.span() for gap in re.finditer(r"['\s._:,]+", name)][:8]
    pairs = [(name[:start], name[end:]) for start, end in cuts]
    # The longest field first, so that "X Adj Close" is not the close of "X Adj".
    for ticker, field in [*pairs, *((right, left) for left, right in reversed(pairs))]:
        if meaning(field)[0] in FIELDS and squash(ticker):
            return ticker.strip("(') "), field
    return None
