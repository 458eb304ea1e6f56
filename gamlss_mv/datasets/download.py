"""Public files that are too large to ship, or whose licence keeps them out of the package."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

from gamlss_mv.support.errors import DataError, MissingExtraError
from gamlss_mv.support.extras import import_extra
from gamlss_mv.support.warnings import DataWarning, warn

FOLDER_VARIABLE = "GAMLSS_MV_DATA"


@dataclass(frozen=True)
class RemoteFile:
    """A file's name on this computer, its address, and the hash of its content."""

    name: str
    url: str
    sha256: str

    def path(self) -> Path:
        """The user's own copy if there is one, and else the cached download."""
        folder = os.environ.get(FOLDER_VARIABLE)
        if folder and (own := Path(folder).expanduser() / self.name).is_file():
            if hashlib.sha256(own.read_bytes()).hexdigest() != self.sha256:
                warn(
                    f"{own} is not the published file, as its SHA-256 hash differs. It is read as "
                    f"it is. For the published data, replace it with {self.url}.",
                    DataWarning,
                )
            return own
        return self._downloaded()

    def _downloaded(self) -> Path:
        by_hand = f"a folder that the environment variable {FOLDER_VARIABLE} names"
        if folder := os.environ.get(FOLDER_VARIABLE):
            by_hand = f"{folder}, which {FOLDER_VARIABLE} names"
        by_hand = f"Or fetch {self.url} by hand, and save it as {self.name} in {by_hand}"
        try:
            pooch = import_extra("pooch", "datasets")
        except MissingExtraError as error:
            raise MissingExtraError(f"{error} {by_hand}.") from error
        cache = Path(pooch.os_cache("gamlss_mv"))
        try:
            return Path(pooch.retrieve(self.url, f"sha256:{self.sha256}", self.name, cache))
        except OSError as error:  # Those of the network are of this class too.
            raise DataError(
                f"{self.name} could not be downloaded ({type(error).__name__}: {error}). "
                f"Try again with a connection. {by_hand}, or as {cache / self.name}."
            ) from error
        except ValueError as error:
            raise DataError(
                f"The download of {self.name} was discarded, as its SHA-256 hash is not "
                f"{self.sha256}. A proxy may have changed it, so try another connection. "
                f"{by_hand}, or as {cache / self.name}."
            ) from error
