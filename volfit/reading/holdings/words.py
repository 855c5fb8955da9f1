"""What brokers and funds call things. A word only suggests: the file's arithmetic decides."""

import re
from functools import lru_cache

from volfit.inputs.time_words import DATE, words
from volfit.reading.numbers import CURRENCY

_MORE_CODES = "TWD|THB|IDR|MYR|PHP|ILS|ILA|AED|SAR|QAR|KWD|CLP|COP|ARS|EGP|RON|ISK|CNH|VND|ZAc"
MONEY = rf"(?:{CURRENCY}|{_MORE_CODES})"
_IN_HEADING = re.compile(rf"(?<![A-Za-z]){MONEY}(?![A-Za-z])")


@lru_cache(maxsize=20_000)
def _folded(text: str) -> str:
    return " ".join(words(text.replace("%", " percent ")))


class Words:
    """A set of words. ``_`` joins a phrase, and ``*`` stands for the rest of a compound."""

    def __init__(self, text: str) -> None:
        patterns = []
        for term in sorted(text.split(), key=len, reverse=True):
            is_unspaced = max(term) >= "\u3000"  # Chinese, Japanese and Korean
            before = r"\w*" if term.startswith("*") or is_unspaced else ""
            after = r"\w*" if term.endswith("*") or is_unspaced else ""
            patterns.append(before + _folded(term) + after)
        self._pattern = re.compile(rf"\b(?:{'|'.join(patterns)})\b")

    def are_in(self, text: str) -> bool:
        """Whether the text has one of the words."""
        return bool(self._pattern.search(_folded(text)))

    def removed_from(self, text: str) -> str:
        """The other words of the text, folded."""
        return " ".join(self._pattern.sub("", _folded(text)).split())

    def are_all_of(self, text: str) -> bool:
        """Whether the text says this and no more, as "Short positions" does and no fund's name."""
        rest = self.removed_from(_IN_HEADING.sub("", text))
        return self.are_in(text) and not _FILLER.removed_from(rest)


_FILLER = Words(
    "and or of the in at for all my net us u_s gross grand sub account accounts portfolio market "
    "value position* holding* securities security stock stocks share shares equity equities fund "
    "funds investment* asset assets other balance book sale sales side limit order to open close "
    "you cover common ticker symbol quantity qty amount und et y e en de du des del della depot "
    "konto compte portefeuille cartera aktien"
)

LONG = Words(
    "long longs lang lunga lungo larga largo longue comprado comprada 買建 多头 多頭 買 买 多 "
    "длинная"
)
SHORT = Words(
    "short shorts sold_short leerverkauf* leer kort corta corto courte vendido vendida découvert "
    "krótka blankad 売建 空头 空頭 融券 공매도 короткая"
)
BUY = Words(
    "buy buys reinvest* bought bot purchase kauf achat compra acquisto koop aankoop köp köpt kjøp "
    "køb kupno osto alış покупка 買付 买入 買入 매수"
)
SELL = Words(
    "sell sells sold sld sale verkauf vente venta venda vendita verkoop sälj sålt salg sprzedaż "
    "myynti satış продажа 売 卖 賣 매도"
)
INCOME = Words("dividend* div interest fee fees tax deposit withdrawal zins* steuer* 配当 分红")
YES = Words("yes y true x ja oui si")

TOTAL = Words(
    "net_asset_value net_assets net_liquidation total totals total_general subtotal* sum *summe "
    "gesamt* insgesamt depotwert totaal subtotaal totale totaux totales totalt summa suma razem "
    "yhteensä toplam итого всего 合計 合计 小計 小计 总计 總計 합계"
)
CASH = Words(
    "cash equivalent* margins money_market sweep deposit deposits overnight collateral "
    "pending_activity receivable* payable* liabilities other_assets accrued dollar dollars euro "
    "euros sterling yen currency currencies forex bargeld barmittel barbestand *guthaben liquid* "
    "*konto kasse geldmarkt espèces trésorerie efectivo caixa contant* geld kas kontant* likvid* "
    "gotówka nakit деньги 現金 现金 預り金 예수금 현금"
)
LOT = Words("lot lots taxlot detail")

FUTURE = Words("future futures fut futuro futuros terminkontrakt* 先物 期货 선물")
OPTION = Words(
    "option options optionen opt fop call put optie opties opción opzione 期权 オプション"
)
SWAP = Words("cfd cfds swap swaps forward forwards")
BOND = Words(
    "bond bonds note notes bill bills gilt* treasur* fixed_income corporate government municipal "
    "renten* anleihe* obligation* obligatie* bono bonos obbligazion* 債券 债券"
)
PLAIN = Words(
    "stock stocks stk equity equities share shares common etf etfs etp fund funds adr reit crypto "
    "on pn index commodity margin aktie* action actions acción acciones aandeel aandelen azion* "
    "fond*"
)

#: Words that qualify a heading.
CURRENT = Words("market mkt current end ending net portfolio total aktuell* markt* actuel* actual")
AVAILABLE = Words("available avail free sellable verfügbar* disponib* disponív* 可用")
TIED_UP = Words("pledged blocked locked frozen lent loaned staked gesperrt* bloqu* 冻结")
NOT_SIDES = Words("term period duration maturity rating* laufzeit")
CLOSED = Words("closed sold exit exited sell sale disposal disposed expired verkauf* geschlossen")
LOCAL = Words("local lokal* locale native trading *fremdwährung* 外貨 現地")
BASE = Words("base reporting home basiswährung")
CONTRACTS = Words("contracts lots kontrakte contrats contratos contratti 枚数")
FACE = Words("par face principal nennwert nominal")
ACQUIRED = Words(
    "acquired acquisition purchase* bought buy open opened entry lot since added kauf* anschaff* "
    "achat compra acquisto aankoop* köp* 取得 買付 建"
)
TRADED = Words(
    "trade transaction* transactie* transaktion* execution executed exec order activity fill "
    "filled ausführung* opération operación operazione 約定 成交"
)
CHARGES = Words("commission* comm fee fees gebühr* courtage frais action 手数料")
OTHER_DATE = Words(
    "exp expir* maturity matures ex div dividend* earnings accrual effective settle* pay payment "
    "next inception issue fällig* verfall* échéance vencimiento scadenza"
)
ACCOUNT = Words("account* acct portfolio broker depot* konto compte cuenta rekening 口座 账户")
_SCALES = {
    1e3: r"(?<!\d)000s?\b|\b1[,.]?000\b|thousand|\bk\b|\b[kT](EUR|USD|CHF|SEK)|tsd|千|тыс",
    1e6: r"million|\b(mm?|mn|mio|mln)\b|\bM(EUR|USD|CHF|SEK)|百万|млн",
    1e4: r"万",
    1e9: r"billion|\bbn\b|mrd",
}

_WEIGHT = (
    "weight* wt wgt allocation gewicht* poids pondération peso ponderación weging vikt andel "
    "udział доля 比率 構成比 占比 权重 비중"
)
WEIGHT = Words(_WEIGHT)

#: What a heading suggests. The first role that fits is taken, so "Cost Price" is no price.
_ROLES = [
    ("shares", "par_value face_value nominal_value"),
    (
        "other",
        "gain* loss p_l pl pn_l pnl g_l profit* unreali* realized realised change chg return* "
        "performance yield dividend* div income accrued interest coupon fee fees commission comm "
        "tax previous prev prior start beginning high low cap swap ticket outstanding target "
        "limit stop benchmark active index_weight underlying beta duration term period rating* "
        "ratio p_e eps margin var day daily today ytd value_date *gewinn* *verlust* *entwicklung* "
        "*änderung* vortag* variation variación variazione plus_value latente* rendement "
        "rendimiento rentabili* result* winst utile avkastning utveckling zysk zmiana 損益 前日 "
        "盈亏 涨跌 손익 수익",
    ),
    ("leverage", "leverage gearing hebel levier apalancamiento"),
    ("strike", "strike basispreis"),
    (
        "cost",
        "cost costs book_value purchase* avg average open_price open_rate entry paid invested buy "
        "bought trade_price original initial acqui* cost_basis basis einstand* kauf* anschaff* "
        "revient pru achat coste costo custo compra medio médio carico aankoop* gak inköp* gav "
        "kostpris zakupu maliyet покупки 取得 建単価 成本 매입 평균",
    ),
    ("rate", "fx exchange_rate *devisenkurs* *wechselkurs* wisselkoers cambio 為替 汇率"),
    (
        "weight",
        f"{_WEIGHT} percent pct",
    ),
    (
        "multiplier",
        "multipl* mult contract_size lot_size point_value contract_value_factor kontraktgröße "
        "kontraktgroesse moltiplicatore 乘数 乗数 승수",
    ),
    ("notional", "notional exposure nocional notionnel nozionale 想定元本"),
    ("price", "per_share per_unit"),
    (
        "value",
        "value net_liq val mv mval worth money dollars *wert *waarde valeur valorisation "
        "valorización valor *valore *värde *verdi *værdi wartość *arvo değer* стоимость 評価額 "
        "評価金額 時価 市值 평가금액 평가액",
    ),
    (
        "price",
        "price px last latest settle settlement close closing mark nav ltp cmp quote *kurs *preis "
        "*koers cours prix precio cotización último cotação preço prezzo quotazione *pris senast* "
        "cena *kurssi fiyat цена 現在値 単価 株価 基準価額 终值 市价 现价 最新价 收盘 현재가",
    ),
    (
        "shares",
        "shares shs units coins quantity qty contracts lots nominal* par face stück* stueck* stk "
        "anzahl menge bestand kontrakte aantal stuks quantité qté nombre_de cantidad títulos "
        "participaciones quantidade qtd qtde quantità antal antall ilość liczba määrä kpl adet "
        "количество кол_во 数量 株数 枚数 口数 股数 股數 股票余额 수량",
    ),
    ("currency", "currency ccy cur curr *währung* *waehrung* devise divisa moneda moeda valuta "
     "waluta валюта 通貨 币种 통화"),
    ("volume", "volume volym volumen"),
    ("side", "side direction long_short l_s buy_sell b_s richtung sens 売買 方向"),
    ("class", "type class category kind art typ gattung klasse anlageklasse tipo soort put_call"),
    (
        "other",
        "open opening bid ask delta account* acct sector industry country location region "
        "exchange market venue note notes comment* memo strategy broker custodian fund_ticker "
        "reinvest* depot* konto sektor branche börse* land standort",
    ),
    (
        "ticker",
        "*ticker* symbol* symbool simbolo code codes epic ric kürzel código kod kortnamn тикер "
        "コード 代码 代號 코드",
    ),
    ("identifier", "isin cusip sedol wkn valoren* figi identifier id conid"),
    (
        "name",
        "name names asset assets security instrument* stock stocks fund coin company issuer "
        "description product* produkt produit investment contract bezeichnung wertpapier* titel "
        "naam fonds nom libellé titre nombre activo ativo nome titolo namn navn nazwa название "
        "銘柄 名称 名稱 종목",
    ),
    (
        "amount",
        "amount holding* position* pos balance total size equity betrag montant importe importo "
        "bedrag belopp saldo 金額 金额",
    ),
]  # fmt: skip
_SUGGESTS = [(role, Words(text)) for role, text in _ROLES]
AMOUNTS = frozenset({"shares", "value", "notional", "weight", "amount"})
NAMES = ("ticker", "name", "identifier")


@lru_cache(maxsize=20_000)
def role_of(heading: str) -> str | None:
    """What a column under this heading would hold, if the heading is known."""
    if len(heading) > 80:
        return None
    if found := next((role for role, among in _SUGGESTS if among.are_in(heading)), None):
        return found
    if not DATE.isdisjoint(words(heading)):
        return "other"
    return "value" if re.fullmatch(rf"\W*{MONEY}\W*", heading) else None


def currency_in(heading: str) -> str | None:
    """The currency that a heading names."""
    return found[0] if (found := _IN_HEADING.search(heading)) else None


def scale_in(heading: str) -> float:
    """The thousands or millions that a heading counts in."""
    return next((n for n, words in _SCALES.items() if re.search(words, heading, re.I)), 1.0)


def scale_in_title(title: str) -> float:
    """The thousands or millions that a title says the figures are in."""
    is_said = bool(
        re.search(r"(?i)\bin \W?(thousand|million|tausend|tsd|mio)|['$(]000|\bTEUR", title)
    )
    return scale_in(title) if is_said else 1.0


def side_in(text: str) -> int:
    """1 if the text says no more than long, -1 if no more than short, and else 0."""
    return int(LONG.are_all_of(text)) - int(SHORT.are_all_of(text))


def trade_in(text: str) -> int:
    """1 for a purchase, -1 for a sale, and else 0."""
    rest = SHORT.removed_from(text) or text
    return int(BUY.are_all_of(rest)) - int(SELL.are_all_of(rest))
