"""Networks as ecologists' tools write them. All values are invented."""

import io
import warnings

import numpy as np
import pandas
import pytest

from metapop_core import (
    InputError,
    InputWarning,
    LotkaVolterra,
    Simulation,
    network_stability,
    read_network,
    stability,
)
from metapop_core.io.networks.reader import parse_network
from metapop_core.io.parsed import Question

DISTANCES = "from,to,distance\nA,B,100\nB,C,400\nA,C,5000\n"
CONEFOR = "1\t2\t100\n2\t3\t400\n1\t3\t5000\n3\t4\t250\n"
GRAPHAB = (
    '"ID1","ID2","Dist","DistM"\n"1","2","12.5","100.0"\n"2","3","40.5","400.0"\n'
    '"1","3","90.5","5000.0"\n"3","4","20.5","250.0"\n"2","4","30.5","600.0"\n'
)
SOURCE_SINK = "source,sink,probability\nA,B,0.2\nB,C,0.3\nC,D,0.4\n"
SHARES = ",A,B,C\nA,0.5,0.2,0\nB,0.1,0.6,0.1\nC,0,0.3,0.4\n"
COUNTS = ",A,B\nA,50,30\nB,10,30\n"
HABITATS = "habitat,id1,id2,value\nreef,1,2,0.2\nreef,2,1,0.1\nreef,2,3,0.3\nreef,3,2,0.4\n"
UNEVEN = [[0, 0.2, 0], [0.1, 0, 0.1], [0, 0.3, 0]]
PLACES = [[120, 340], [410, 95], [260, 610], [700, 280]]
AREAS = [2.5, 0.8, 4.1, 1.3]
FAR = [[0, 300, 400], [300, 0, 500], [400, 500, 0]]


def graphml(key, first, second="", direction="undirected"):
    return (
        f'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">{key}'
        f'<graph edgedefault="{direction}"><node id="A"/><node id="B"/><node id="C"/>'
        f'<edge source="A" target="B">{first}</edge><edge source="B" target="C">{second}</edge>'
        "</graph></graphml>"
    )


def attribute(name, first, second=None, default="", **options):
    key = f'<key id="w" for="edge" attr.name="{name}" attr.type="double">{default}</key>'
    data = [f'<data key="w">{each}</data>' if each else "" for each in (first, second)]
    return graphml(key, *data, **options)


@pytest.fixture
def read(tmp_path):
    """Reads text as a file. It must give a remark that matches `remark`, or else none.

    The naming of unused columns has tests of its own.
    """

    def reader(content, remark=None, **keywords):
        path = tmp_path / "network"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        expected = warnings.catch_warnings(action="error")
        if remark:
            expected = pytest.warns(InputWarning, match=remark)
        with expected:
            if not remark:
                warnings.filterwarnings("ignore", "Columns used")
            return read_network(path, **keywords)

    return reader


def links(network):
    """Each rate between two patches, by their names."""
    name = network.patch_name
    return {
        f"{name(source)}>{name(target)}": pytest.approx(rate, abs=1e-6)
        for source, target, rate in zip(*network.entries, strict=True)
        if source != target
    }


def two_way(rates):
    return {**rates, **{">".join(pair.split(">")[::-1]): rate for pair, rate in rates.items()}}


def between(network):
    return network.connectivity * (1 - np.eye(network.size))


@pytest.mark.parametrize("heading", ["distance", "Dist_km", "Length (m)", "LCP cost"])
def test_distances_need_a_dispersal_distance(read, heading):
    content = DISTANCES.replace("distance", heading)
    with pytest.raises(Question, match=r"holds distances.*Give distance= a number"):
        read(content)
    expected = {"A>B": 0.904837, "B>C": 0.670320, "A>C": 0.006738}
    assert links(read(content, distance=1000)) == two_way(expected)


@pytest.mark.parametrize("distance", [0, -5, "far", float("inf"), float("nan")])
def test_an_unfit_dispersal_distance_is_asked_again(read, distance):
    with pytest.raises(Question, match="no distance above 0"):
        read(DISTANCES, distance=distance)


def test_a_dispersal_distance_in_the_wrong_unit_is_remarked(read):
    read(DISTANCES, "all but isolated", distance=1)


def test_a_pair_listed_both_ways_leaves_other_distances_two_way(read):
    network = read("from,to,distance\nA,B,100\nB,A,200\nB,C,0\n", distance=100)
    assert links(network) == {"A>B": np.exp(-1), "B>A": np.exp(-2), "B>C": 1, "C>B": 1}


def test_conefor(read):
    assert links(read(CONEFOR, "look like distances"))["3>4"] == 250
    assert links(read(CONEFOR, meaning="rates"))["3>4"] == 250
    assert links(read(CONEFOR, distance=1000))["4>3"] == 0.778801


def test_graphab(read):
    with pytest.raises(Question, match="rate= one of 'Dist', 'DistM'"):
        read(GRAPHAB, distance=1000)
    network = read(GRAPHAB, rate="distm", distance=1000)
    assert network.names == ("1", "2", "3", "4")
    assert len(links(network)) == 10
    assert links(network)["4>2"] == np.exp(-0.6)
    with pytest.raises(InputError, match="neither their positions nor links"):
        read("Id,Area,Perim,Capacity\n1,100,40,100\n2,400,80,400\n")


def test_rates_are_preferred_until_a_dispersal_distance_is_given(read):
    content = "from,to,distance,rate\nA,B,100,0.2\n"
    assert links(read(content))["A>B"] == 0.2
    assert links(read(content, "'rate' is ignored", distance=100))["A>B"] == np.exp(-1)
    assert links(read(content, rate=0.05))["A>B"] == 0.05
    assert links(read(content, rate="equal"))["A>B"] == 0.5
    with pytest.raises(Question, match="'speed' does not fit"):
        read(content, rate="speed")


@pytest.mark.parametrize(
    "content",
    [
        "0,300,400\n300,0,500\n400,500,0\n",
        ",a,b,c\na,0,300,400\nb,0,0,500\nc,0,0,0\n",
        ",a,b,c\na,NA,NA,NA\nb,300,NA,NA\nc,400,500,NA\n",
    ],
)
def test_a_matrix_of_distances(read, content):
    with pytest.raises(Question, match="look like distances"):
        read(content)
    network = read(content, distance=500)
    np.testing.assert_allclose(between(network), np.exp(np.divide(FAR, -500)) - np.eye(3))
    apart = np.linalg.norm(network.coordinates[:, None] - network.coordinates, axis=2)
    np.testing.assert_allclose(apart, FAR, atol=1e-6)


@pytest.mark.parametrize(
    ("content", "names", "areas"),
    [
        ("x,y\n120,340\n410,95\n260,610\n700,280\n", "1234", [1] * 4),
        ("x,y,area\n120,340,2.5\n410,95,0.8\n260,610,4.1\n700,280,1.3\n", "1234", AREAS),
        (
            "patch,x,y,area\nA,120,340,2.5\nB,410,95,0.8\nC,260,610,4.1\nD,700,280,1.3\n",
            "ABCD",
            AREAS,
        ),
    ],
)
def test_a_table_of_places(read, content, names, areas):
    with pytest.raises(Question, match=r"places of 4 patches.*distance="):
        read(content)
    network = read(content, distance=1000)
    assert network.names == tuple(names)
    assert network.coordinates.tolist() == PLACES
    assert network.sizes.tolist() == areas
    assert network.connectivity[0, 1] == pytest.approx(np.exp(-np.hypot(290, 245) / 1000))


@pytest.mark.parametrize("tail", ["", ".5"])
def test_places_without_headings_are_no_links(read, tail):
    with pytest.raises(Question, match="places of 4 patches"):
        read("".join(f"{x}{tail} {y}{tail}\n" for x, y in PLACES))


def test_gephi_says_which_links_are_one_way(read):
    content = "Source,Target,Type,Id,Weight\nA,B,Directed,0,0.2\nB,C,Directed,1,0.3\n"
    assert links(read(content + "C,A,Directed,2,0.4\n")) == {"A>B": 0.2, "B>C": 0.3, "C>A": 0.4}
    mixed = read(content + "C,A,Undirected,2,0.4\n")
    assert links(mixed) == {"A>B": 0.2, "B>C": 0.3, "C>A": 0.4, "A>C": 0.4}
    assert links(read(content, directed=False)) == two_way({"A>B": 0.2, "B>C": 0.3})
    assert links(read("Source,Target,Id\nA,B,7\n")) == two_way({"A>B": 0.5})


def test_links_from_source_to_sink_are_two_way_until_said_otherwise(read):
    rates = {"A>B": 0.2, "B>C": 0.3, "C>D": 0.4}
    assert links(read(SOURCE_SINK, "taken as two-way")) == two_way(rates)
    assert links(read(SOURCE_SINK, directed=True)) == rates
    with pytest.raises(InputError, match=r"Line 1.*its reverse has another value"):
        read("a,b,1\nb,a,2\n", directed=False)


def test_graphml_defaults_and_other_attributes(read):
    with_default = attribute("weight", 0.2, default="<default>0.05</default>")
    assert links(read(with_default)) == two_way({"A>B": 0.2, "B>C": 0.05})
    assert links(read(attribute("weight", 0.2), "taken as 1 on 1 edge"))["B>C"] == 1
    assert links(read(attribute("probability", 0.2, 0.01))) == two_way({"A>B": 0.2, "B>C": 0.01})
    lengths = attribute("length", 100, 200, direction="directed")
    assert links(read(lengths, "'length' is ignored")) == {"A>B": 0.5, "B>C": 0.5}
    assert links(read(lengths, distance=100)) == {"A>B": np.exp(-1), "B>C": np.exp(-2)}
    assert links(read(attribute("k", 0.2, 0.1), rate="k"))["C>B"] == 0.1
    with pytest.raises(Question, match="Only a directed graph"):
        read(with_default, directed=True)


@pytest.mark.parametrize(
    ("content", "names"),
    [
        (",1,2,3\n1,0,0.2,0\n2,0.1,0,0.1\n3,0,0.3,0\n", ("1", "2", "3")),
        (",101,205,317\n101,0,0.2,0\n205,0.1,0,0.1\n317,0,0.3,0\n", ("101", "205", "317")),
        ("id,317,101,205\n101,0,0,0.2\n205,0.1,0.1,0\n317,0,0,0.3\n", ("101", "205", "317")),
        ('"7" "8" "9"\n"7" 0 0.2 0\n"8" 0.1 0 0.1\n"9" 0 0.3 0\n', ("7", "8", "9")),
        ("7,8,9\n0,0.2,0\n0.1,0,0.1\n0,0.3,0\n", ("7", "8", "9")),
        (",0,1,2\n0,0,0.2,0\n1,0.1,0,0.1\n2,0,0.3,0\n", ()),
        (",a,b,c\n1,0,0.2,0\n2,0.1,0,0.1\n3,0,0.3,0\n", ("a", "b", "c")),
        ("x,y,z\n0,0.2,0\n0.1,0,0.1\n0,0.3,0\n", ("x", "y", "z")),
        ("site1,site2,site3\n0,0.2,0\n0.1,0,0.1\n0,0.3,0\n", ("site1", "site2", "site3")),
        ("source,sink,sea\n0,0.2,0\n0.1,0,0.1\n0,0.3,0\n", ("source", "sink", "sea")),
        (",a,b,c\na,,0.2,0\nb,0.1,-,0.1\nc,0,0.3,NA\n", ("a", "b", "c")),
    ],
)
def test_the_labels_of_a_matrix(read, content, names):
    network = read(content)
    assert network.names == names
    assert between(network).tolist() == UNEVEN


def test_a_patch_is_blamed_by_its_own_number(read):
    network = read(",1,2,3\n1,0,0.2,0\n2,0.1,0,0.1\n3,0,0.3,0\n")
    with pytest.raises(InputError, match="'2' gains"):
        network_stability(lambda x: x * (1 - x), [1], network, [1])
    assert stability(LotkaVolterra(network=network)).subject == "the uneven equilibrium"


def test_numbered_patches_are_in_the_order_of_their_numbers(read):
    network = read("from,to,rate\n3,1,0.1\n1,2,0.2\n2,10,0.3\n")
    assert network.names == ("1", "2", "3", "10")
    assert links(network) == two_way({"3>1": 0.1, "1>2": 0.2, "2>10": 0.3})
    sim = Simulation(LotkaVolterra(network=network), initial=[[1, 0, 0, 0]] * 2)
    assert sim.state[0, network.names.index("1")] == 1
    written = io.StringIO()
    np.savetxt(written, [[3, 1, 0.1], [1, 2, 0.2], [2, 10, 0.3], [10, 3, 0]])
    assert read(written.getvalue()) == network


def test_patches_may_be_named_like_headings(read):
    rates = two_way({"site3>site1": 0.1, "site1>site2": 0.2})
    assert links(read("site3,site1,0.1\nsite1,site2,0.2\n")) == rates
    assert links(read("site1,site2\nA,B\n")) == two_way({"A>B": 0.5})
    assert read("site1,site2\nsite2,site3\n").size == 3
    assert len(links(read("site1,site3\nsite2,site3\nsite1,site2\nsite3,site4\n"))) == 8
    assert read("pond,neighbour\nA,B\nB,C\n", "If it holds headings").size == 5
    assert read("from\tto\trate\nSite 1\tSite 2\t0.1\n").names == ("Site 1", "Site 2")


def test_three_links_are_no_matrix(read):
    network = read("0\t1\t0.5\n1\t2\t0.25\n2\t3\t0.125\n", "read as a list of links")
    assert links(network) == two_way({"0>1": 0.5, "1>2": 0.25, "2>3": 0.125})


def test_a_positive_diagonal_holds_shares(read):
    network = read(SHARES, "0.3 from 'A', 0.2 from 'B', 0.3 from 'C'")
    np.testing.assert_allclose(network.connectivity, UNEVEN - np.diag([0.5, 0.4, 0.6]))
    long = pandas.read_csv(io.StringIO(SHARES), index_col=0).stack().rename_axis(["from", "to"])
    assert read(long.rename("p").to_csv(), "is lost") == network
    as_rates = read(SHARES, "Left out: 3 links", meaning="rates")
    np.testing.assert_allclose(as_rates.connectivity, UNEVEN - np.diag([0.2, 0.2, 0.3]))


def test_a_lone_link_to_itself_is_left_out(read):
    content = "from,to,rate\nA,A,0.5\nA,B,0.2\nB,A,0.1\nB,C,0.1\nC,B,0.3\n"
    network = read(content, "to itself, such as that of 'A'")
    np.testing.assert_allclose(network.connectivity, UNEVEN - np.diag([0.2, 0.2, 0.3]))


@pytest.mark.parametrize(
    ("content", "scale", "shares"),
    [
        (COUNTS, "largest", [[0.625, 0.375], [0.125, 0.375]]),
        (COUNTS, "rows", [[0.625, 0.375], [0.25, 0.75]]),
        (COUNTS, "percent", [[0.5, 0.3], [0.1, 0.3]]),
        (",A,B\nA,0.9,0.6\nB,0.1,0.3\n", "transpose", [[0.9, 0.1], [0.6, 0.3]]),
    ],
)
def test_counts_are_scaled_on_request(read, content, scale, shares):
    with pytest.raises(Question, match=f"'A' sums to.*counts.*scale=.*'{scale}'"):
        read(content)
    network = read(content, "read as shares", scale=scale)
    np.testing.assert_allclose(network.connectivity + np.eye(2), shares)


def test_links_for_each_habitat(read):
    reef = {"1>2": 0.2, "2>1": 0.1, "2>3": 0.3, "3>2": 0.4}
    assert links(read(HABITATS)) == reef
    both = HABITATS + "kelp,1,2,0.5\nkelp,2,1,0.6\n"
    with pytest.raises(Question, match=r"where=\{'habitat': ...\} one of 'reef', 'kelp'"):
        read(both)
    assert links(read(both, where={"habitat": "reef"})) == reef
    assert links(read(both, where={"habitat": "kelp"})) == {"1>2": 0.5, "2>1": 0.6}


def test_a_sheet_can_be_chosen(read):
    book = io.BytesIO()
    with pandas.ExcelWriter(book) as writer:
        pandas.DataFrame(UNEVEN, [5, 6, 7], [5, 6, 7]).to_excel(writer, sheet_name="matrix")
        pandas.read_csv(io.StringIO(HABITATS)).to_excel(writer, sheet_name="list", index=False)
    assert links(read(book.getvalue(), sheet="matrix"))["7>6"] == 0.3
    assert links(read(book.getvalue(), sheet="list"))["3>2"] == 0.4


def test_a_keyword_without_effect_is_remarked(read):
    read("0,0.1\n0.1,0\n", "'rate' has no effect", rate="flow")


@pytest.mark.parametrize(
    ("content", "answers"),
    [
        (GRAPHAB, {"rate": "DistM", "distance": "500"}),
        (CONEFOR, {}),
        (COUNTS, {"scale": "rows"}),
        (SOURCE_SINK, {}),
        ("x,y\n0,0\n30,40\n90,10\n", {"distance": "50"}),
        (attribute("length", 100, 200), {}),
    ],
    ids=range(6),
)
def test_the_pickers_give_the_same_reading_and_any_option_is_safe(content, answers):
    first = parse_network(content.encode(), answers)
    taken = {each.keyword: each.value for each in first.pickers}
    assert answers.items() <= taken.items()
    assert parse_network(content.encode(), taken).content == first.content
    for picker in first.pickers:
        for option in picker.options:
            try:
                other = parse_network(content.encode(), {**taken, picker.keyword: option})
            except InputError:
                continue
            assert other.content.size == first.content.size


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("from,to,rate\nA,B,0.1\nB,,0.2\n", "Line 3, column 2 is empty"),
        ("from,to,rate\nA,B,0.1\nB,C,NA\n", "Line 3, column 3.*not a number"),
        ("from,to,rate\nA,B,0.1\nB,C,0,2\n", "Line 3, column 4 is one too many"),
        ("0,1,2,3\n1,0,,3\n1,2,0,3\n1,2,3,0\n", "Line 2, column 3 is empty"),
        ("Source,Target,Type\nA,B,Directed\nB,C,one way\n", "Line 3, column 3.*neither"),
        ("source,sink,probability\nA,B,about 0.2\nB,C,0.3\nC,D,0.1\n", "Line 2, column 3"),
        ("from,to\n1,2\n2,NA\n", "Line 3, column 2: 'NA' is no patch"),
        (",A,B\nA,NA,0.2\nB,0.1,0.6\n", "Line 2, column 2 is empty or missing"),
        (",A,B\nA,0,0.2\nB,0.1,0\nC,0.1,0.3\n", "3 x 2"),
        ("0,-1\n1,0\n", "Line 1, column 2.*negative"),
        ("0.5,0.1\n0.1,-0.1\n", "is negative"),
        ("0.1,0.2,0.3,0.4\n0.5,0.6,0.7,0.8\n", "2 x 4"),
    ],
)
def test_a_fault_is_named(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
