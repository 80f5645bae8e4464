"""The Bethe-Salpeter equation on the transitions T: its kernel, its moments and its excitons."""
