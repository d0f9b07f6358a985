"""The tables that commit a053a48 built. They follow from the selections, so they are exact."""

import hashlib

import pytest
from harness import Run
from released.cases import RECORDED


def assert_as_released(run, table):
    for suffix in ("csv", "md", "tex"):
        name = f"{table}.{suffix}"
        assert (run.results / "tables" / name).read_bytes() == (
            RECORDED / "small" / name
        ).read_bytes()


@pytest.mark.parametrize("table", ["table2", "table3", "synthetic_cohort"])
def test_the_small_configurations_tables(finished, table):
    assert_as_released(finished.run, table)


@pytest.mark.paper
def test_the_small_configurations_table_1(tmp_path, hivdb_dir):
    run = Run(tmp_path / "run", {"hivdb_dir": str(hivdb_dir)})
    run.snakemake("table1")
    assert_as_released(run, "table1")


@pytest.mark.paper
def test_the_papers_tables_are_byte_identical(paper):
    lines = (RECORDED / "paper.sha256").read_text().splitlines()
    recorded, built = {name: digest for digest, name in map(str.split, lines)}, paper.tables()
    assert len(recorded) == 9
    assert {name: hashlib.sha256(built[name]).hexdigest() for name in recorded} == recorded
