"""Tiles of MODIS and VIIRS, in their published layout."""

import h5py
import numpy as np
from pyhdf.SD import SD, SDC

_TYPES = {
    "uint8": SDC.UINT8,
    "int8": SDC.INT8,
    "int16": SDC.INT16,
    "uint16": SDC.UINT16,
}


def tile(folder, product, day, fields, *, collection="061", attributes=()):
    structure = ""
    for number, shape in enumerate({each.shape for each in fields.values()}, 1):
        names = (
            f'DataFieldName="{k}"\n'
            for k, each in fields.items()
            if each.shape == shape
        )
        structure += (
            f"GROUP=GRID_{number}\nXDim={shape[1]}\nYDim={shape[0]}\nProjection=GCTP_SNSOID\n"
            "UpperLeftPointMtrs=(0.0,5000000.0)\nLowerRightMtrs=(16000.0,4988000.0)\n"
        ) + "".join(names)
    path = folder / f"{product}.A2020{day}.h18v04.{collection}.2021001000000"
    if product[0] == "V":
        with h5py.File(f"{path}.h5", "w") as file:
            file["HDFEOS INFORMATION/StructMetadata.0"] = np.bytes_(structure)
            for key, values in fields.items():
                file[f"HDFEOS/GRIDS/Grid/Data Fields/{key}"] = values
                file[f"HDFEOS/GRIDS/Grid/Data Fields/{key}"].attrs.update(attributes)
        return
    file = SD(f"{path}.hdf", SDC.WRITE | SDC.CREATE)
    file.attr("StructMetadata.0").set(SDC.CHAR, structure)
    for key, values in fields.items():
        file.create(key, _TYPES[values.dtype.name], values.shape)[:] = values
    file.end()
