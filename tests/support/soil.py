"""Running the soil commands, reading their files, and spoiling their weather."""

import shutil

import h5py

from foreshore_service.cli.main import main

L2 = "Soil_Moisture_Retrieval_Data"


def soil(*arguments):
    return main(["soil", *map(str, arguments)])


def read(path, group=L2):
    with h5py.File(path) as file:
        return {name: dataset[()] for name, dataset in file[group].items()}


def quality(path):
    with h5py.File(path) as file:
        stated = dict(file["Metadata/DataQuality"].attrs)
    return stated | {"problems": list(stated["problems"])}


def retrieve(product, folder, geos, *flags):
    """Retrieve one product, which must succeed, and give the new file."""
    assert soil("retrieve", product, "-o", folder, "--geos", geos, *flags) == 0
    return max(folder.glob("SMAP_L2*.h5"))


def land_files(geos, folder, change=lambda file: None, rename=lambda name: name):
    """Copy the GEOS files of the land, with a change to each. They appear whole."""
    folder.mkdir(exist_ok=True)
    for path in geos.glob("*_lnd_*"):
        with h5py.File(copy := shutil.copy(path, folder / "copy"), "r+") as file:
            change(file)
        copy.rename(folder / rename(path.name))
    return folder


def without_snow(file):
    del file["FRSNO"]


def day_before(name):
    return name.replace("20190822", "20190821").replace("20190823", "20190822")
