"""Moving the closed subtrees of a growing tree into pieces, a little at a time."""

from collections.abc import Callable, Iterator

from pdstsp.proof import marks, pieces
from pdstsp.proof.pieces import NewPiece, Walk
from pdstsp.record_tree import Filing, Piece, RecordTree

_GROWTH = 1.3
"""A tree is gone through again when its records have grown by this factor, and by the size of a piece."""


class Filer:
    def __init__(self, records: RecordTree, write: Callable[[bytes], str]) -> None:
        """`write` stores a piece, and returns its digest. If it raises an error, the next step tries again."""
        self._records = records
        self._write = write
        self._steps: Iterator[tuple[int, NewPiece | None]] = iter(())
        self._unwritten: tuple[int, NewPiece] | None = None
        self.is_walking = False
        """Whether it is on its way through the tree."""

    def work(self, has_time: Callable[[], bool]) -> Iterator[Filing]:
        """Go on through the tree until a piece is full. Filing it takes a while, so that is left to the next call."""
        if self._unwritten is not None and has_time():
            yield self._file(*self._unwritten)
        while self._unwritten is None and has_time():
            if not self._step():
                return

    def _step(self) -> bool:
        """Returns False if there is nothing to do for now."""
        step = next(self._steps, None)
        if step is None:
            self.is_walking = self._records.size >= _GROWTH * self._records.unfiled_bytes + pieces.PIECE_BYTES
            if self.is_walking:
                self._steps = self._walk_all_scopes()
            return self.is_walking
        scope, piece = step
        if piece is not None:
            self._unwritten = scope, piece
        return True

    def _file(self, scope: int, piece: NewPiece) -> Filing:
        digest = self._write(piece.data) if piece.data else ""
        filing = Filing(Piece(digest, scope), self._records.last_piece, len(self._records.pieces), piece.subtrees)
        self._unwritten = None
        self._records.file(filing)
        return filing

    def _walk_all_scopes(self) -> Iterator[tuple[int, NewPiece | None]]:
        for scope in list(marks.scopes(self._records)):
            for piece in Walk(self._records, scope, final=False, piece_bytes=pieces.PIECE_BYTES).steps():
                yield scope.root, piece
        self._records.unfiled_bytes = self._records.size
