"""One table named events, as v2e writes it."""

from collections.abc import Sequence

import numpy as np

from silhouette_ros.core.data import Array, Size
from silhouette_ros.recordings.formats.columns import BLOCK_EVENTS, table_columns
from silhouette_ros.recordings.formats.hdf5.base import Hdf5Recording


class TableRecording(Hdf5Recording):
    layout, mark = "table", "events"

    def _open_layout(self) -> Size | None:
        self._columns = [self._data(self.mark)]
        self._split, self._table_columns = table_columns(
            self._columns[0][:BLOCK_EVENTS], self._options.columns
        )
        self.details["columns"] = self._table_columns
        self._choose_unit_by_custom(self._rows(slice(BLOCK_EVENTS))[:3], np.empty(0))
        return None

    def _rows(self, which: slice) -> Sequence[Array]:
        return self._split(self._columns[0][which])
