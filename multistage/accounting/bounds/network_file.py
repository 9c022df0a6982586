"""Networks on disk: one ``.npz`` with their table, and the mixes that are not roundabout."""

import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from scipy import sparse

from multistage.accounting.bounds.links import Links
from multistage.accounting.bounds.network import Network
from multistage.core.errors import InputError
from multistage.core.storage import PathLike
from multistage.tables.table import WorldTable

FORMAT_VERSION = 1


def network_arrays(networks: Mapping[str, Network]) -> dict[str, np.ndarray]:
    """The content of the file, for networks on one table."""
    table = next(iter(networks.values())).table
    arrays = {"format_version": np.array(FORMAT_VERSION), "names": np.array(list(networks))}
    for field in ("name", "countries", "industries", "intermediate", "final"):
        arrays[field] = np.array(getattr(table, field))
    arrays["manufacturing"] = np.array(table.manufacturing or (), str)
    for number, network in enumerate(networks.values()):
        size = network.links.size
        own = network.inputs[size:]
        cells = np.flatnonzero(network.mix_of >= size)
        parts = (cells, network.mix_of.flat[cells], network.owner[size:], own.data, own.indices, own.indptr)
        arrays |= {f"{number}_{name}": part for name, part in zip(_PARTS, parts, strict=True)}
    return arrays


_PARTS = ("links", "mixes", "owners", "shares", "suppliers", "starts")


def load_networks(path: PathLike) -> dict[str, Network]:
    """The networks that a result saved, by name. ``path`` is the ``*_networks.npz`` file."""
    try:
        with np.load(Path(path).expanduser(), allow_pickle=False) as file:
            if (version := int(file["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {version}, newer than {FORMAT_VERSION}. Upgrade multistage."
                )
            return networks_from(file)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give a *_networks.npz file.") from None
    except (ValueError, KeyError, IndexError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path} is damaged, or holds no networks. Restore it, or run again.") from None


def networks_from(file: Mapping[str, np.ndarray]) -> dict[str, Network]:
    """The networks that ``network_arrays`` was given."""
    labels = {field: file[field].tolist() for field in ("name", "countries", "industries")}
    table = WorldTable(
        **labels,
        intermediate=file["intermediate"],
        final=file["final"],
        manufacturing=file["manufacturing"].tolist() or None,
    )
    links = Links(table)
    return {
        name: _network(links, *(file[f"{number}_{part}"] for part in _PARTS))
        for number, name in enumerate(file["names"].tolist())
    }


def _network(
    links: Links, cells: np.ndarray, mixes: np.ndarray, owners: np.ndarray, *csr: np.ndarray
) -> Network:
    producers = np.arange(links.size, dtype=np.int32)
    mix_of = np.repeat(producers[:, None], links.sales.shape[1], axis=1)
    mix_of.flat[cells] = mixes
    own = sparse.csr_array(csr, (len(owners), links.size))
    own.check_format(full_check=True)
    inputs = sparse.vstack([links.coefficients, own], format="csr")
    return Network(links, mix_of, np.concatenate([producers, owners]), inputs).checked(InputError)
