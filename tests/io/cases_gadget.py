"""The dialects of the Gadget family."""

import h5py
import numpy as np
from reading import Case, cell, random, save

GAS, HALO = random(30, 3), random(20, 3).astype("f4")
H, MASS = random(30), 1 + random(30)
BOTH = {
    "positions": np.vstack([GAS, HALO]),
    "ids": np.arange(50),
    "radii": np.r_[H, np.zeros(20)],
    "charges": np.r_[MASS, np.full(20, 2.5)],
}
ONLY_GAS = {name: values[:30] for name, values in BOTH.items()}


def snapshot(types=6, gas=slice(None), halo=slice(None), length="SmoothingLength"):
    def counts(*first):
        return np.pad(first, (0, types - 2))

    tree = {
        "Header@NumPart_ThisFile": counts(len(GAS[gas]), len(HALO[halo])),
        "Header@NumPart_Total": counts(30, 20),
        "Header@MassTable": counts(0, 2.5),
        "Header@BoxSize": 8.0,
        "PartType0/Coordinates": GAS[gas],
        "PartType0/ParticleIDs": np.arange(30, dtype="u4")[gas],
        f"PartType0/{length}": H[gas],
        "PartType0/Masses": MASS[gas],
        "PartType1/Coordinates": HALO[halo],
        "PartType1/ParticleIDs": np.arange(30, 50, dtype="u8")[halo],
    }
    return {name: values for name, values in tree.items() if np.size(values)}


def case_gadget_dialects(folder):
    for types in [2, 3, 6, 7]:
        tree = snapshot(types)
        if types > 3:
            tree["Header@NumPart_Total_HighWord"] = np.zeros(types, "u4")
        if types % 2:
            tree |= {"Header@BoxSize": [8.0] * 3, "Header@NumFilesPerSnapshot": [1]}
        expected = {**BOTH, **cell([8] * 3, 0), "warnings": "taken as open"}
        yield Case(save(folder / f"{types}.hdf5", tree), expected)
    settled = {"periodic": "none", "groups": "PartType0,PartType1"}
    yield Case(folder / "6.hdf5", {**expected, "warnings": ""}, settled)
    yield Case(folder / "6.hdf5", {**expected, "warnings": "radii: 0 in the groups"})
    tree = {**snapshot(), "Header@NumPart_Total_HighWord": [1, 0, 0, 0, 0, 0], "Header@BoxSize": 0}
    yield Case(save(folder / "high.hdf5", tree), {**BOTH, "warnings": "4294967326, is ignored"})
    tree = {**snapshot(halo=slice(0)), "Header@BoxSize": 0}
    yield Case(save(folder / "gas.hdf5", tree), {**ONLY_GAS, "warnings": "PartType1: the header"})


def case_gadget_4(folder):
    tree = {**snapshot(2), "Config@PERIODIC": "", "Config@LONG_Y_BITS": 2.0}
    yield Case(save(folder / "long.hdf5", tree), {**BOTH, **cell([8, 2, 8])})
    tree = {**snapshot(2), "Config@SELFGRAVITY": ""}
    yield Case(save(folder / "open.hdf5", tree), {**BOTH, **cell([8] * 3, 0)})
    tree = {**snapshot(2), "Config@PERIODIC": "", "Config@GRAVITY_TALLBOX": 0.0}
    yield Case(save(folder / "tall.hdf5", tree), {**BOTH, **cell([8] * 3, [0, 1, 1])})


def only_gas():
    return {**snapshot(halo=slice(0)), "Header@NumPart_Total": [30, 0]}


def case_integer_positions(folder):
    integers = (GAS * 2**32).astype("u4")
    expected = {**ONLY_GAS, "positions": integers * 2.0**-29, **cell([8] * 3), "warnings": ""}
    tree = {**only_gas(), "Config@PERIODIC": ""}
    del tree["PartType0/Coordinates"]
    name = "PartType0/IntCoordinates"
    for bits, stored in [(32, integers), (64, integers.astype("u8") << 32)]:
        path = save(folder / f"{bits}.hdf5", {**tree, name: stored})
        for options in [{}, {"positions": "IntCoordinates"}, {"positions": f"/{name}"}]:
            yield Case(path, expected, options)
    with h5py.File(save(folder / "128.hdf5", tree), "a") as file:
        kind = h5py.h5t.NATIVE_UINT64.copy()
        kind.set_precision(128)
        dataset = h5py.h5d.create(file.id, name.encode(), kind, h5py.h5s.create_simple((30, 3)))
        dataset.write(h5py.h5s.ALL, h5py.h5s.ALL, np.stack([0 * stored, stored], -1), kind)
    yield Case(folder / "128.hdf5", expected)
    yield Case(
        save(folder / "long.hdf5", {**tree, "PartType0/IntegerCoordinates": stored}), expected
    )
    yield Case(
        save(folder / "open.hdf5", {**tree, name: stored, "Header@BoxSize": 0}), "no BoxSize"
    )


def case_arepo(folder):
    for number, (gravity, options, periodic, warnings) in enumerate(
        [
            (1, [], [1, 1, 1], ""),
            (1, ["REFLECTIVE_X", "REFLECTIVE_Y", "TWODIMS"], [0, 0, 0], ""),
            (1, ["REFLECTIVE_Y"], [1, 0, 1], ""),
            (1, ["TWODIMS"], [1, 1, 0], ""),
            (1, ["ONEDIMS"], [1, 0, 0], ""),
            (1, ["ONEDIMS", "ONEDIMS_SPHERICAL"], [0, 0, 0], ""),
            (0, ["REFLECTIVE_X"], [0, 0, 0], "give --periodic yz or"),
            (0, ["REFLECTIVE_X", "ONEDIMS"], [0, 0, 0], ""),
        ]
    ):
        tree = {**only_gas(), "Parameters@PeriodicBoundariesOn": gravity, "Config@LONG_X": 2.0}
        tree |= {f"Config@{o}": 2.0 if "REFLECTIVE" in o else np.bytes_("") for o in options}
        expected = {**ONLY_GAS, **cell([16, 8, 8], periodic), "warnings": warnings}
        yield Case(save(folder / f"{number}.hdf5", tree), expected)


def case_types_without_positions(folder):
    tree = {**only_gas(), "Header@BoxSize": 0, "Header@NumPart_Total": [30, 0, 0, 5]}
    path = save(folder / "tracers.hdf5", {**tree, "PartType3/TracerID": np.arange(5)})
    expected = {**ONLY_GAS, "notes": "PartType3: left out", "warnings": ""}
    yield Case(path, expected)
    yield Case(path, expected, {"positions": "Coordinates"})
    yield Case(path, "no dataset /PartType3/Coordinates", {"groups": "PartType3"})
    path = save(folder / "other.hdf5", {**tree, "PartType3/Centres": GAS[:5]})
    yield Case(path, {**ONLY_GAS, "warnings": "PartType3: left out"})


def case_gizmo_split_particles(folder):
    halves = np.arange(30) // 2
    tree = {**only_gas(), "Header@BoxSize": 0, "PartType0/ParticleIDs": halves}
    expected = {**ONLY_GAS, "ids": halves}
    yield Case(save(folder / "twice.hdf5", tree), {**expected, "warnings": "in 15 of 30 rows"})
    tree["PartType0/ParticleChildIDsNumber"] = np.arange(30) % 2
    yield Case(save(folder / "split.hdf5", tree), {**expected, "warnings": ""})


def case_swift(folder):
    old = {**snapshot(), "RuntimePars@PeriodicBoundariesOn": [1]}
    old["HydroScheme@Kernel function"] = np.bytes_("Wendland C4")
    expected = {**BOTH, "radii": BOTH["radii"] * 2.207940, **cell([8] * 3)}
    yield Case(save(folder / "old.hdf5", old), expected)
    yield Case(
        folder / "old.hdf5",
        {**expected, **ONLY_GAS},
        {"radii": "SmoothingLength", "groups": "PartType0"},
    )
    flat = {"positions": BOTH["positions"][:, :2], "radii": BOTH["radii"] * 2.171239}
    path = save(folder / "flat.hdf5", {**old, "Header@Dimension": [2]})
    yield Case(path, {**BOTH, **flat, **cell([8] * 2)})
    unknown = {name: values for name, values in expected.items() if name != "radii"}
    yield Case(save(folder / "odd.hdf5", {**old, "HydroScheme@Kernel function": "Sinc"}), unknown)
    start = {**snapshot(), "Units@Unit length in cgs (U_L)": 1.0, "Header@BoxSize": 0}
    yield Case(save(folder / "start.hdf5", start), {**BOTH, "warnings": "SWIFT's kernels"})
    for flag in [0, 1]:
        new = snapshot(7, length="SmoothingLengths") | {
            "GasParticles": h5py.SoftLink("/PartType0"),
            "HydroScheme@Kernel gamma": [1.5],
            "Parameters@InitialConditions:periodic": np.bytes_(str(flag)),
        }
        expected = {**BOTH, "radii": BOTH["radii"] * 1.5, **cell([8] * 3, flag)}
        yield Case(save(folder / f"new{flag}.hdf5", new), expected)


def case_gadget_choices(folder):
    tree = {**snapshot(), "Header@BoxSize": 0.0, "Extra/Centres": GAS[:4]}
    path = save(folder / "snap.hdf5", tree)
    yield Case(path, ONLY_GAS, {"groups": "PartType0"})
    yield Case(path, BOTH, {"groups": "PartType1,PartType0"})
    yield Case(path, ONLY_GAS, {"positions": "/PartType0/Coordinates"})
    yield Case(path, BOTH, {"positions": "Coordinates"})
    yield Case(path, {"positions": GAS[:4]}, {"positions": "/Extra/Centres"})
    yield Case(path, "no group 'PartType5'; it has PartType0, PartType1", {"groups": "PartType5"})
    yield Case(path, "no dataset /PartType1/Masses", {"charges": "Masses"})
    massless = {name: values for name, values in BOTH.items() if name != "charges"}
    path = save(folder / "massless.hdf5", {**tree, "Header@MassTable": np.zeros(6)})
    yield Case(path, {**massless, "notes": "charges: none"})


def case_gadget_files(folder):
    def save_parts(name):
        """Twelve files, so that 10 sorts after 2. The first two have no gas, the last no halo."""
        (folder / name).mkdir()
        paths = [folder / name / f"snap_1.5_007.{part}.hdf5" for part in range(12)]
        for part, path in enumerate(paths):
            gas = slice(3 * max(part - 2, 0), 3 * max(part - 1, 0))
            tree = snapshot(gas=gas, halo=slice(2 * part, 2 * part + 2))
            save(path, {**tree, "Header@NumFilesPerSnapshot": 12, "Header@BoxSize": 0.0})
        return paths

    paths = save_parts("whole")
    yield Case(paths[10], BOTH)
    yield Case(folder / "whole", ONLY_GAS, {"groups": "PartType0"})
    (folder / "latest").symlink_to(paths[3])
    yield Case(folder / "latest", BOTH)
    paths = save_parts("gap")
    paths[5].rename(folder / "alone.hdf5")
    yield Case(paths[0], "snap_1.5_007.5.hdf5: No such file")
    yield Case(folder / "alone.hdf5", "others cannot be found")
    paths = save_parts("mixed")
    paths[3].write_bytes(paths[0].read_bytes())
    yield Case(paths[0], "hold 27 particles of PartType0, but NumPart_Total says 30")
    tree = {**snapshot(), "Header@NumFilesPerSnapshot": 2**31 - 1}
    yield Case(save(folder / "many.0.hdf5", tree), "past the limit of 100000")
