import pytest

from problems.limits import MOST_ITEMS
from problems.tables import item_table
from tests.problems.small import DEPOT, SHIPS, refusal, small
from tests.problems.tables.books import HEADER, ITEMS, ROWS

CLEAN = small(items=ITEMS)
HEAD = ",".join(HEADER) + "\n"
BODY = "".join(",".join(map(str, row)) + "\n" for row in ROWS)
TEXT = HEAD + BODY


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(("separator", "line_end"), [(",", "\r"), (";", "\r\n"), ("\t", "\n")])
def test_encodings_separators_and_line_ends(read, encoding, separator, line_end):
    problem = read(TEXT.replace(",", separator).replace("\n", line_end), encoding)
    assert problem == CLEAN
    assert bool(problem.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Насос", "cp1251"), ("ポンプ", "cp932"), ("液压泵", "cp936"), ("펌프 밸브", "cp949")],
)
def test_other_scripts_are_recognised_but_not_silently(read, name, encoding):
    problem = read(TEXT.replace("Düse", name), encoding)
    assert problem.items[2].name == name
    assert f"was read as {encoding}" in problem.warnings[0]


def test_chinese_that_passes_for_korean_is_shown_both_ways(read):
    assert "'泵阀' in cp936" in read(TEXT.replace("Düse", "泵阀"), "cp936").warnings[0]


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("Łożysko,Zawór zwrotny,Śruba mocująca", "cp1250"),
        ("Čerpadlo,Těsnění,Ložisko", "cp1250"),
        ("Écrou,Válvula de presión,Smørepumpe,Nº 5", "cp1252"),
        ("НАСОС,КЛАПАН,ФИЛЬТР", "cp1251"),
        ("Αντλία,Βαλβίδα ελέγχου,Ρουλεμάν", "cp1253"),
        ("Yağ filtresi,Dişli,Basınç valfı", "cp1254"),
        ("משאבה,שסתום בטיחות,מיסב", "cp1255"),
        ("液压泵,泵阀,轴承", "cp936"),
        ("液壓泵,安全閥,軸承", "cp950"),
    ],
)
def test_a_few_names_tell_the_code_page(read, names, encoding):
    problem = read(HEAD + "".join(f"{name},1,9,9,0,0\n" for name in names.split(",")), encoding)
    assert [item.name for item in problem.items] == names.split(",")


def test_a_code_page_can_be_stated(read):
    text = TEXT.replace("Düse", "Řemen")
    assert "'Řemen' in cp1250" in read(text, "cp1250").warnings[0]
    assert read(text, "cp1250", {"encoding": "cp1250"}) == read(text)


def test_damaged_utf8_is_not_taken_for_a_code_page(tmp_path):
    (tmp_path / "parts.csv").write_bytes((TEXT + "Öl").encode() + b"\xe9,1,1,1,0,0\n")
    assert "line 5 is not utf-8" in refusal(small, items=tmp_path / "parts.csv")


@pytest.mark.parametrize(
    "text",
    [
        "Parts list, March; draft\n\nPrice,in euros\n" + TEXT,
        "sep=;\n" + TEXT.replace(",", ";").replace(".", ","),
        TEXT.replace("\n", ",,\n,,,\n\n"),
        TEXT.replace(",", ",,"),
        TEXT.replace(",", " , "),
        TEXT.replace(",", "|"),
        TEXT.replace("00123", '="00123"'),
        TEXT.replace("ü", "u\u0308"),
        TEXT + "\x1a",
        "```csv\n" + TEXT + "```\n",
        HEAD + "----,-----,----,---,---,---\n# from the ERP\n" + BODY + HEAD,
        "Notes," + HEAD + "".join(f'"a, ""b""\nc",{line}\n' for line in BODY.split()),
        "\n".join(",".join(reversed(line.split(","))) for line in TEXT.split()),
        " PART NO ,Unit-Cost,Mtbf,TAT,BaseRepair,base  repair TIME*\n" + BODY,
        "Component,NSN" + HEAD[4:] + "".join(f"valve,{line}\n" for line in BODY.split()),
        "P/N,PRICE (£),MTBF [h],Repair time in hours,RTS,BRT (hrs)\n" + BODY,
        HEAD + ",EUR,hours,(h),-,hours\n" + BODY,
    ],
)
def test_layouts_and_headers(read, text):
    assert read(text) == CLEAN


def one(header, cell, separator=";"):
    """A list of one item, whose `header` column replaces a plain one or is added."""
    plain = {"name": "A", "price": "1", "mtbf": "1000", "repair_time": "1"}
    for word, key in ("pri", "price"), ("mtbf", "mtbf"), ("fail", "mtbf"), ("tat", "repair_time"):
        if word in header.lower():
            del plain[key]
    return (
        f'{separator.join([*plain, header])}\n{separator.join(plain.values())}{separator}"{cell}"'
    )


@pytest.mark.parametrize(
    ("header", "cell", "field", "value"),
    [
        *(
            ("price", cell, "price", 1234567.5)
            for cell in (
                *("1,234,567.50", "1.234.567,50", "1 234 567,5", "1\xa0234\u202f567,5 €"),
                *("1'234'567.5", "12,34,567.5", "$1,234,567.50", "EUR 1234567,5", "1,2345675E+06"),
            )
        ),
        ("price", "£1,200", "price", 1200),
        ("price", "1.200 €", "price", 1200),
        ("price", "1 200,- kr", "price", 1200),
        ("price", "0,125", "price", 0.125),
        ("Price (k€)", "1,5", "price", 1500),
        ("Price (£'000)", "2", "price", 2000),
        ("Unit Price USD", "2", "price", 2),
        ("Lead Time (months)", "3", "lead_time", 2190),
        ("Lead time（days）", "3", "lead_time", 72),
        ("lead_time_days", "3", "lead_time", 72),
        ("Lead time", "0", "lead_time", 0),
        ("TAT (days)", "2 weeks", "repair_time", 336),
        ("MTBF (1000 h)", "2", "failure_rate", 1 / 2000),
        ("MTBF (kh)", "2", "failure_rate", 1 / 2000),
        ("MTBF (years)", "2", "failure_rate", 1 / 17520),
        ("MTBF (flight hours)", "∞", "failure_rate", 0),
        ("Failure rate (per year)", "8,76", "failure_rate", 0.001),
        ("Failure rate (FPMH)", "20", "failure_rate", 2e-5),
        ("Failure rate per 1000 h", "2", "failure_rate", 0.002),
        ("Holding cost (€/unit/day)", "48", "holding_cost", 2),
        ("QPA", "4", "quantity", 4),
        ("Qty per system", "1,200", "quantity", 1200),
        ("NRTS", "0,7", "base_repair", 0.3),
        ("NRTS %", "70", "base_repair", 0.3),
        ("Scrap rate", "12,5 %", "condemn", 0.125),
        ("Condemn (%)", "0.5%", "condemn", 0.005),
        ("condemn", "n/a", "condemn", 0),
        ("batch_sizes", "50%, 30%, 20%", "batch_sizes", (0.5, 0.3, 0.2)),
    ],
)
def test_numbers_and_units(read, header, cell, field, value):
    assert getattr(read(one(header, cell)).items[0], field) == pytest.approx(value, rel=1e-14)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (one("price", "1,200"), "cell D2 (price): '1,200' is ambiguous: it could be 1200 or 1.2"),
        (one("price", "1,200", ","), "'1,200' is ambiguous"),
        (one("price", "1.200"), "'1.200' is ambiguous"),
        (one("price", "1,20,0"), "cannot be read as a number"),
        (one("price", "(50)"), "-50 is negative"),
        (one("price", "50-"), "-50 is negative"),
        (one("price", "10-20"), "not a known unit"),
        (one("price", "5%"), "'%' is not a known unit for price"),
        (one("Price (€)", "$5"), "cell D2 (Price (€)): this is in $, but cell D1 is in €"),
        (one("Currency", "EUR") + "\nB;1;1;1;€\nC;1;1;1;GBP", "E4 (Currency): this price is in £"),
        (one("mtbf", "$5"), "the cell holds money"),
        (one("mtbf", "0"), "Write inf"),
        (one("condemn", "#N/A"), "the spreadsheet error '#N/A'"),
        (one("condemn", "30"), "30 is above 1"),
        (one("Condemn (%)", "0.5"), "could be 0.5% or 50%"),
        (one("Lead time (working days)", "5"), "cell E1: 'working days' is not a known unit"),
        (one("quantiy", "2"), "cell E1: unknown column 'quantiy'. Did you mean 'quantity'?"),
        (one("Laed time days", "2"), "Did you mean 'lead_time'?"),
        (one("Unit cost", "2"), "both 'price' (column B) and 'Unit cost' could be price"),
        (TEXT.replace("base_repair_time", "NRTS"), "could be base_repair"),
        (TEXT.replace("price", "Wert"), "row 1: the column price is missing"),
        (
            TEXT + "1E5,1,1,1,0,0\n",
            "cell A5 (name): the item '1E5' is listed twice, first at cell A3",
        ),
        (TEXT + "Grand total:,167000.5,1,1,0,0\n", "cell A5 (name): 'Grand total:' looks like a"),
        (TEXT + "Total radar,165800,1,1,0,0\n", "cell A5 (name): 'Total radar' looks like a"),
        (TEXT + "Average,55666.8,1,1,0,0\n", "cell A5 (name): 'Average' looks like a totals row"),
        ("name,price,mtbf,TAT (days)\n,,h,h\nA,1,9,9", "D2 (TAT (days)): the unit is 'h' here"),
        (TEXT.replace("mtbf", "Annual demand"), "columns of past demand under [history]"),
        (TEXT + ",167000.5,,,,\n", "cell A5 (name): name is missing"),
        (TEXT.replace("1200.5", "1,200.5"), "row 2: the row has 7 cells, but the header has 6"),
        (HEAD[:-1] + ',note\nA,1,1,1,0,0,"5 inch\nB,1,1,1,0,0,x\n', "runs on over the next rows"),
        (HEAD, "the table has no items"),
        ("\n\n", "the table is empty"),
        (BODY, "no header was found"),
        ("<html><table></table></html>", "this is a web page"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(read, text, message):
    assert message in refusal(read, text)


def test_all_the_errors_of_a_file_come_together(read):
    text = "name,price,mtbf,repair_time,quantiy\nA,-1,9,1,1\nB,1,x,1,1\nA,1,9,1,1\nC,1,9,,1\n"
    places = [line.split("cell ")[1][:2] for line in refusal(read, text).splitlines()]
    assert places == ["E1", "B2", "C3", "A4", "D5"]


def test_the_rest_of_the_table_or_an_option_settles_the_decimal_mark(read):
    def price(text, **options):
        return read("name;price;mtbf;repair_time\n" + text, options=options).items[0].price

    assert price("A;1,200;10.5;1") == price("A;1,200;10;1", decimal=".") == 1200
    assert price("A;1,200;10,5;1") == price("A;1,200;10;1", decimal=",") == 1.2
    assert "does not fit decimal" in refusal(price, "A;1,5;10;1", decimal=".")
    assert read(one("price", "1.200", ",")).items[0].price == 1.2


def test_a_whole_list_in_thousands_is_read_with_a_warning(read):
    problem = read('name,price,mtbf,tat\nA,"1,100","36,700","1,080"\nB,900,"6,100","2,160"\n')
    assert [item.price for item in problem.items] == [1100, 900]
    assert "1,200 are read as 1200" in problem.warnings[0]


def test_columns_maps_other_headers(read):
    text = "Teil,Wert (€),mtbf,Dauer,base_repair,base_repair_time,Price,Quantiy\n"
    text += "".join(f"{line},7,7\n" for line in BODY.split())
    columns = {"name": "teil", "Wert": "price", "ignore": ["Quantiy"]}
    assert read(text, columns=columns | {"repair_time": "Dauer"}) == CLEAN
    in_days = read(text, columns=columns | {"repair_time": {"header": "Dauer", "unit": "days"}})
    assert in_days.items[0].repair_time == 1080 * 24
    assert "Did you mean 'Dauer'?" in refusal(read, text, columns={"repair_time": "Daur"})
    assert "Did you mean 'price'?" in refusal(read, text, columns={"prise": "Wert"})


def test_a_column_that_a_limit_names_is_kept(read):
    sites = [DEPOT, SHIPS | {"limits": {"weight": 9}}]
    assert read(one("Weight (kg)", "2,5 kg"), sites=sites).items[0].extra == {"weight": 2.5}
    assert "'g' is not a known unit" in refusal(read, one("Weight (kg)", "500 g"), sites=sites)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("All times in days\n" + TEXT, "row 1: the title speaks of days"),
        (TEXT.replace(",0.25,24", ",0.25"), "row 4: the row has 5 cells, but most have 6"),
        (one("MTTR", "3"), "not used: 'MTTR'"),
        (TEXT.replace("1E5", "1.23457E+11"), "a spreadsheet has rounded"),
        (TEXT.replace("1E5", "DÜSE"), "differ only in case"),
    ],
)
def test_doubts_are_voiced(read, text, warning):
    assert warning in "\n".join(read(text).warnings)


def test_a_part_may_begin_with_total(read):
    assert read(TEXT + "Total pressure probe,900,1,1,0,0\n").items[-1].price == 900


def test_consumables_need_no_repair_time(read):
    problem = read("Part No,Cost,MTBF,Scrap,Lead time\nseal,2,500,100%,9\n")
    assert (problem.items[0].condemn, problem.warnings) == (1, ())


def test_too_many_rows(read, monkeypatch):
    assert MOST_ITEMS >= 100_000
    monkeypatch.setattr(item_table, "MOST_ITEMS", 2)
    assert "more than 2 rows" in refusal(read, TEXT)
    assert "more than 2 rows" in refusal(read, TEXT + BODY * 100)
