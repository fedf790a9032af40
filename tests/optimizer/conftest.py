import pytest

FILES = {
    "case.toml": "[carbon]\nprice_per_t = 80\n[demand]\npenalty_per_unit = 500\n",
    "sites.csv": (
        "site,kind,quota_t,purchase_limit_t,lat,lon,status\n"
        "Plant,producer,100,5,0,10,open\nHub,Centre,50,,0,11,\nDock,center,40,,1,11,closed\n"
    ),
    "options.csv": (
        "site,capacity_level,control_level,fixed_cost,capacity,unit_cost,fixed_kg,unit_kg\n"
        "Plant,1,1,9000,500,20,300,40\nPlant,2,1,14000,900,18,300,\nHub,1,1,4000,800,2,100,1\n"
    ),
    "customers.csv": "customer,demand,lat,lon\n上海,300,0,13\n=1+1,200,1,12\n",
    "lanes.csv": "from,to,unit_cost,unit_kg\nPlant,Hub,3,30\nHub,上海,4,50\nHub,=1+1,5,60\n",
    "scenarios.csv": (
        "scenario,probability,price_per_t,=1+1,上海\nlow,0.25,,150,250\nhigh,0.75,95,260,340\n"
    ),
    "outages.csv": "scenario,site,available\nhigh,Plant,50%\n",
}


@pytest.fixture
def folder(tmp_path):
    """A small case that uses every table."""
    path = tmp_path / "small"
    path.mkdir()
    for name, text in FILES.items():
        (path / name).write_text(text, encoding="utf-8")
    return path


@pytest.fixture
def edit(folder):
    def edit(name, old, new):
        text = (folder / name).read_text(encoding="utf-8")
        assert old in text
        (folder / name).write_text(text.replace(old, new), encoding="utf-8")

    return edit
