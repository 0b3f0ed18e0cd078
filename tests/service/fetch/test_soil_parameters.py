"""The way from the defaults to NASA's own parameters, by the commands that the notice names."""

import re
import shlex

import h5py
import numpy as np

import foreshore
from foreshore_service.cli.main import main

L2 = "Soil_Moisture_Retrieval_Data"


def test_the_notice_is_given_once_and_its_commands_end_it(nasa, coast, geos, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (product,) = foreshore.process(coast.write(tmp_path), "products", grids="global")
    product.with_name(product.name.replace("24342_A", "24343_A")).hardlink_to(product)
    assert main(["soil", "retrieve", "products", "-o", "first", "--geos", str(geos)]) == 0
    out, err = capsys.readouterr()
    assert (len(out.splitlines()), err.count("default soil and vegetation parameters")) == (2, 1)
    fetch, ancillary = map(shlex.split, re.findall("`foreshore (.*?)`", err))

    parameters = {"clay_fraction": 0.31, "bulk_density": 1.2, "vegetation_water_content": 1.5}
    parameters |= {"albedo": 0.06, "albedo_scav": 0.05, "albedo_dca": 0.06, "vegetation_opacity_scav": 0.2}
    parameters |= {"roughness_coefficient_scav": 0.12, "roughness_coefficient_dca": 0.44}
    parameters |= {"soil_moisture": 0.2, "latitude": 0, "longitude": 0}
    name = "SMAP_L3_SM_P_20190820_R19240_001.h5"
    with h5py.File(name, "w") as file:
        for field, value in parameters.items():
            file.create_dataset(f"{L2}_AM/{field}", data=np.full((406, 964), value, "f4"), compression="gzip")
    nasa.publish(name, (tmp_path / name).read_bytes(), collection="SPL3SMP")
    assert main([*fetch, *nasa.flags()]) == 0
    assert main(ancillary) == 0
    again = ["soil", "retrieve", str(product), "-o", "second", "--geos", str(geos)]
    assert main([*again, "--ancillary", ancillary[-1]]) == 0
    assert "default soil" not in capsys.readouterr().err
    with h5py.File(next((tmp_path / "second").glob("*.h5"))) as file:
        assert not (file[f"{L2}/ancillary_flag"][()] & 3).any()
        np.testing.assert_allclose(file[f"{L2}/roughness_coefficient_option3"], 0.44)
