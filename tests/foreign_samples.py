"""Small systems in other tools' formats, each worked out so that a test can change one thing."""

import pytest

import oracle
from distsched import read_case
from distsched.case.fuels import in_money
from distsched.errors import InputError


def least_cost(source, **options):
    return oracle.optimum(in_money(read_case(source, **options))).cost


def refusal(source, **options):
    with pytest.raises(InputError) as caught:
        read_case(source, **options)
    return str(caught.value)


def notes(source, **options):
    return "\n".join(read_case(source, **options).notes)


def hourly(*values):
    return {"data_type": "time_series", "values": list(values)}


def egret(**steam):
    """Steam at 10 per MWh and a turbine at 50 serve 100, 150 and 60 MW: 3,100 if steam can do it all."""

    def unit(price, **fields):
        curve = {"data_type": "cost_curve", "cost_curve_type": "piecewise", "values": [[0, 0], [200, 200 * price]]}
        limits = {"p_min": 0, "p_max": 200, "ramp_up_60min": 500, "ramp_down_60min": 500}
        state = {"min_up_time": 1, "min_down_time": 1, "initial_status": -5, "initial_p_output": 0}
        return {"generator_type": "thermal", "bus": "a", "p_cost": curve, **limits, **state, **fields}

    return {
        "system": {"time_keys": ["1", "2", "3"], "time_period_length_minutes": 60, "baseMVA": 100},
        "elements": {
            "bus": {"a": {}},
            "load": {"town": {"bus": "a", "p_load": hourly(100, 150, 60)}},
            "generator": {"steam": unit(10, **{"p_min": 40, **steam}), "turbine": unit(50)},
        },
    }


def julia(**steam):
    """The same system for UnitCommitment.jl."""

    def unit(low, price):
        curve = {"Production cost curve (MW)": [low, 200], "Production cost curve ($)": [low * price, 200 * price]}
        return {"Bus": "a", **curve, "Initial status (h)": -5, "Initial power (MW)": 0}

    return {
        "Parameters": {"Version": "0.4", "Time horizon (h)": 3},
        "Buses": {"a": {"Load (MW)": [100, 150, 60]}},
        "Generators": {"steam": unit(40, 10) | steam, "turbine": unit(0, 50)},
    }


PYPSA_FILES = {  # and as PyPSA exports it
    "snapshots.csv": ",snapshot,objective,stores,generators\n"
    + "".join(f"{hour},2030-01-17 0{hour}:00:00,1.0,1.0,1.0\n" for hour in range(3)),
    "buses.csv": "name\na\n",
    "loads.csv": "name,bus\ntown,a\n",
    "loads-p_set.csv": ",town\n0,100.0\n1,150.0\n2,60.0\n",
    "generators.csv": "name,bus,p_nom,p_min_pu,marginal_cost,committable,ramp_limit_up\n"
    "steam,a,200.0,0.2,10.0,True,\nturbine,a,200.0,0.0,50.0,False,0.9\n",
}


def _rts_series(headings, values):
    rows = (f"2020,1,{1 + hour // 24},{1 + hour % 24},{values(hour)}\n" for hour in range(48))
    return f"Year,Month,Day,Period,{headings}\n{''.join(rows)}"


RTS_FILES = {  # two areas for two days
    "SourceData/bus.csv": "Bus ID,Area\n101,1\n102,1\n201,2\n",
    "SourceData/branch.csv": "UID,From Bus,To Bus,Cont Rating\nA1,101,102,5\nAB1,101,201,30\nAB2,201,102,25\n",
    "SourceData/gen.csv": (
        "GEN UID,Bus ID,Unit Type,Category,PMax MW,PMin MW,Min Down Time Hr,Min Up Time Hr,Ramp Rate MW/Min,"
        "Start Time Cold Hr,Start Time Warm Hr,Start Time Hot Hr,Start Heat Cold MBTU,Start Heat Warm MBTU,"
        "Start Heat Hot MBTU,Fuel Price $/MMBTU,Output_pct_0,Output_pct_1,Output_pct_2,HR_avg_0,HR_incr_1,HR_incr_2,"
        "VOM,Pump Load MW,Storage Roundtrip Efficiency\n"
        "coal,101,STEAM,Coal,200,50,2.2,4.5,1.5,12,6,1,300,200,100,2,0.25,0.5,1,12000,8000,9000,1,0,0\n"
        "atom,102,NUCLEAR,Nuclear,20,10,48,24,20,9999,9999,9999,700,0,9999,1,0.5,1,NA,10000,9000,NA,0,0,0\n"
        "roof,201,RTPV,Solar RTPV,9,0,0,0,9,0,0,0,0,0,0,0,0,0,NA,0,0,NA,0,0,0\n"
        "cell,201,STORAGE,Storage,10,0,0,0,10,0,0,0,0,0,0,0,0,0,NA,0,0,NA,0,8,80\n"
    ),
    "SourceData/storage.csv": "GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position\n"
    "cell,upper,0.04,0.02,head\ncell,lower,0.09,0.02,tail\n",
    "SourceData/reserves.csv": "Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,"
    'Eligible Device SubCategories\nSpin_Up_R1,600,4,1,"(Gas CT,Coal)"\nReg_Up,300,7,"(1,2)",(Coal)\n',
    "SourceData/timeseries_pointers.csv": "Simulation,Category,Object,Parameter,Scaling Factor,Data File\n"
    "DAY_AHEAD,Area,1,MW Load,2850,../series/load.csv\nDAY_AHEAD,Area,2,MW Load,2850,../series/load.csv\n"
    "DAY_AHEAD,Generator,roof,PMax MW,9,../SERIES/roof.csv\nREAL_TIME,Area,1,MW Load,2850,../series/absent.csv\n",
    "series/load.csv": _rts_series("1,2", lambda hour: f"{100 + hour},30.5"),
    "series/roof.csv": _rts_series("roof", lambda hour: hour % 5),
}


def write_files(folder, files, *changes):
    """Each change is (old, new), made in whichever files hold the old text."""
    for old, _ in changes:
        assert any(old in text for text in files.values()), old
    for name, text in files.items():
        for old, new in changes:
            text = text.replace(old, new)
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder
