"""The score-driven filter. score_recursion.h has the arithmetic and the layout of a row."""

import numpy as np

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport prange, threadid
from libc.stddef cimport ptrdiff_t
from libc.string cimport memcpy, memset

from statsx._ext.objective cimport Objective, Room

cdef extern from *:
    """
    #define SX_KERNEL "score_recursion.h"
    #include "each_path.h"
    #define run_filter(avx2, ...) SX_CALL(avx2, run_filter, __VA_ARGS__)
    #define growths(avx2, ...) SX_CALL(avx2, growths, __VA_ARGS__)
    #define largest_derivatives(avx2, ...) SX_CALL(avx2, largest_derivatives, __VA_ARGS__)
    """
    int SX_LANES(bint avx2) nogil
    enum: SX_MOST_LANES, MAX_TERMS, MAX_PACKS, MAX_STATES, OMEGA, LAW, KEPT_LOG_SCALE, KEPT_STATES
    const char *LAW_NAMES
    ctypedef struct Series:
        const double *y
        const double *x
        const double *loadings
        const int *links
        const int *gaps
        const unsigned char *resets
        ptrdiff_t start, length
        double *carried
        double *adjoints
        int regressors, states, n_links, n_gaps, kind, terms, dynamic, counts_first, breaks
    int law_width(int kind, int terms)
    int law_kept(int kind, int terms) nogil
    void run_filter(bint avx2, const Series *series, int packs, const double *rows, double *kept,
                    double *values, double *gradients) nogil
    void run_filter_scalar(const Series *series, int packs, const double *rows, double *kept,
                           double *values, double *gradients) nogil
    void growths(bint avx2, const Series *series, const double *row, const double *kept,
                 double *out) nogil
    void growths_scalar(const Series *series, const double *row, const double *kept,
                        double *out) nogil
    void largest_derivatives(
        bint avx2, const double *row, int kind, int terms, const double *shifts,
        const double *observed, int steps, const double *grid, int points, double low, double high,
        double *state, double *size, double *overall, double *outer) nogil

cdef Py_ssize_t LONG = 200_000
# Numbers that the forward pass keeps for the backward one: past so many, a series goes in stretches.
cdef Py_ssize_t MOST_KEPT = 1 << 22, KEPT_IN_A_STRETCH = 1 << 15

_LAWS = LAW_NAMES.decode().split()
_LONE_LEVEL = np.ones(1), np.zeros((1, 2), np.intc), False, 0, None, 0, None


def law_code(name, terms=1):
    """How the functions below name the law in laws/<name>.h, with so many terms."""
    return 100 * _LAWS.index(name) + terms


cdef int check_law(int law) except -1:
    if not (0 < law < 100 * len(_LAWS) and 1 <= law % 100 <= MAX_TERMS):
        raise ValueError(f"no law has the code {law}")
    return 0


cdef int check_width(Py_ssize_t width, Py_ssize_t expected) except -1:
    if width != expected:
        raise ValueError("the row of parameters does not fit the law, states and regressors")
    return 0


cdef Series read_series(const double[::1] y, const double[:, ::1] x, int law, bint dynamic,
                        structure) except *:
    """`structure` is a location.filter.Structure, and must outlive the result."""
    cdef const double[::1] loadings = structure[0]
    cdef const int[:, ::1] links = structure[1]
    cdef const unsigned char[::1] resets = structure[4]
    cdef const int[::1] gaps = structure[6]
    cdef Series series
    series.counts_first, series.breaks, series.n_gaps = structure[2], structure[3], structure[5]
    cdef Py_ssize_t k, m = loadings.shape[0]
    cdef bint fits = x.shape[0] == y.shape[0] and links.shape[1] == 2 and links.shape[0] > 0
    for k in range(links.shape[0] * fits):
        fits = fits and 0 <= links[k, 0] < m and 0 <= links[k, 1] < m
    series.resets, series.gaps, series.carried, series.adjoints, series.start = NULL, NULL, NULL, NULL, 0
    if resets is not None and y.shape[0]:
        fits, series.resets = fits and resets.shape[0] >= y.shape[0], &resets[0]
    if gaps is not None and y.shape[0]:
        fits = fits and gaps.shape[0] >= y.shape[0] and np.max(structure[6]) < series.n_gaps
        series.gaps = &gaps[0]
    if not fits or m > MAX_STATES:
        raise ValueError(f"y, x and the links must fit each other, and at most {MAX_STATES} states")
    check_law(law)
    series.y, series.x, series.loadings, series.links = NULL, NULL, &loadings[0], &links[0, 0]
    series.length, series.regressors = y.shape[0], x.shape[1]
    series.states, series.n_links = m, links.shape[0]
    series.kind, series.terms, series.dynamic = law // 100, law % 100, dynamic
    if series.length:
        series.y = &y[0]
        if series.regressors:
            series.x = &x[0, 0]
    return series


cdef Py_ssize_t row_width(Series series):
    return (OMEGA + 3 * series.states + series.n_links + law_width(series.kind, series.terms)
            + series.regressors + series.n_gaps + (series.breaks != 0))


cdef Py_ssize_t stride(Series series) noexcept nogil:
    return KEPT_STATES + series.states + (series.breaks != 0) + law_kept(series.kind, series.terms)


cdef class LogLikelihood(Objective):
    """Of rows of parameters."""

    cdef Series series
    cdef object inputs  # which `series` points into
    cdef Room work, kept
    cdef bint avx2
    cdef int threads

    def __cinit__(self, y, x, int law, bint dynamic, bint avx2, int threads, structure=_LONE_LEVEL):
        self.series, self.inputs = read_series(y, x, law, dynamic, structure), (y, x, structure)
        self.size, self.avx2, self.work, self.kept = row_width(self.series), avx2, Room(), Room()
        self.threads = max(threads, 1) if self.series.length >= 500 else 1

    cdef int evaluate(self, const double *points, Py_ssize_t count, double *values,
                      double *gradients) except -1:
        cdef const Series *series = &self.series
        cdef Py_ssize_t width = self.size, task, row, k, at
        cdef bint avx2 = self.avx2
        cdef int lanes = SX_LANES(avx2), packs = MAX_PACKS if count > lanes else 1, each = packs * lanes
        cdef Py_ssize_t tasks = (count + each - 1) // each, size = each * width
        cdef int threads = <int>min(self.threads, tasks)
        cdef Py_ssize_t stretch = series.length, a_period = each * stride(self.series)
        cdef Py_ssize_t of_thread = stretch * a_period
        if of_thread > MOST_KEPT:  # whole blocks of the kernel's 128 periods, so that no bit changes
            stretch = (KEPT_IN_A_STRETCH // a_period // 128 + 1) * 128
            of_thread = stretch * a_period + (series.length // stretch + 3) * each * (series.states + 2)
        cdef double *kept = self.kept.at_least(threads * of_thread)
        # Each task's parameters, gradients and values, a cache line apart from the next task's.
        cdef Py_ssize_t apart = 2 * size + each + 16
        cdef double *work = self.work.at_least(tasks * apart)
        memset(work, 0, tasks * apart * sizeof(double))
        for task in range(tasks):
            _pack(points + task * size, count - task * each, width, packs, lanes, work + task * apart)
        with nogil:
            if threads == 1:
                for task in range(tasks):
                    _run(avx2, series, count - task * each, stretch, size, work + task * apart, kept)
            else:
                for task in prange(tasks, num_threads=threads, schedule="dynamic"):
                    _run(avx2, series, count - task * each, stretch, size, work + task * apart,
                         kept + threadid() * of_thread)
        for row in range(count):
            task, at = row // each, row % each
            values[row] = work[task * apart + 2 * size + at]
            at = task * apart + size + at // lanes * width * lanes + at % lanes
            for k in range(width):
                gradients[row * width + k] = work[at + k * lanes]
        return 0


cdef void _run(bint avx2, const Series *series, Py_ssize_t left, Py_ssize_t stretch, Py_ssize_t size,
               double *work, double *kept) noexcept nogil:
    """One task. In stretches, a first pass leaves each one's starting states, and then each is run
    again just before its backward pass. So what is kept stays in the cache."""
    cdef int packs = MAX_PACKS if left > SX_LANES(avx2) else 1, each = packs * SX_LANES(avx2)
    if stretch >= series.length:
        run_filter(avx2, series, packs, work, kept, work + 2 * size, work + size)
        return
    cdef Series part = series[0]
    cdef Py_ssize_t k, count = (series.length + stretch - 1) // stretch, carried = each * (part.states + 2)
    cdef double *starts = kept + stretch * each * stride(part)
    cdef double[MAX_PACKS][SX_MOST_LANES] unused
    memset(starts, 0, (count + 2) * carried * sizeof(double))
    memset(unused, 0, sizeof(unused))
    for k in range(count):
        part.start, part.length = k * stretch, min((k + 1) * stretch, series.length)
        part.carried = starts + (k + 1) * carried
        memcpy(part.carried, starts + k * carried, carried * sizeof(double))
        run_filter(avx2, &part, packs, work, kept, work + 2 * size, NULL)
    part.adjoints = starts + (count + 1) * carried
    for k in range(count - 1, -1, -1):
        part.start, part.length = k * stretch, min((k + 1) * stretch, series.length)
        part.carried = starts + k * carried
        run_filter(avx2, &part, packs, work, kept, &unused[0][0], work + size)


cdef void _pack(const double *rows, Py_ssize_t count, Py_ssize_t width, int packs, int lanes,
                double *packed) noexcept:
    """The first rows, one a lane. The last of all `count` fills any lanes that are left."""
    cdef Py_ssize_t pack, lane, k
    cdef const double *row
    for pack in range(packs):
        for lane in range(lanes):
            row = rows + min(pack * lanes + lane, count - 1) * width
            for k in range(width):
                packed[(pack * width + k) * lanes + lane] = row[k]


def log_growths(const double[::1] y, const double[:, ::1] x, const double[:, ::1] rows, int law,
                bint avx2):
    """For a lone level and each row: the log of the growth of an error in the level over the whole
    series, and over the stretch that magnifies it most."""
    cdef Py_ssize_t count = rows.shape[0], first, at
    cdef Series series = read_series(y, x, law, False, _LONE_LEVEL)
    check_width(rows.shape[1], row_width(series))
    cdef int lanes = 1 if series.length > LONG else SX_LANES(avx2)
    cdef double[::1] packed = np.empty(rows.shape[1] * lanes), out = np.zeros(3 * lanes)
    cdef double[::1] kept = np.empty(series.length * lanes * stride(series) + 1)
    result = np.empty((2, count))
    cdef double[:, ::1] found = result
    for first in range(0, count, lanes):
        _pack(&rows[first, 0], count - first, rows.shape[1], 1, lanes, &packed[0])
        with nogil:
            if series.length > LONG:
                run_filter_scalar(&series, 1, &packed[0], &kept[0], &out[2], NULL)
                growths_scalar(&series, &packed[0], &kept[0], &out[0])
            else:
                run_filter(avx2, &series, 1, &packed[0], &kept[0], &out[2 * lanes], NULL)
                growths(avx2, &series, &packed[0], &kept[0], &out[0])
        for at in range(min(lanes, count - first)):
            found[0, first + at], found[1, first + at] = out[at], out[lanes + at]
    return result


def states(const double[::1] y, const double[:, ::1] x, const double[::1] row, int law,
           bint dynamic, structure=_LONE_LEVEL):
    """The location, the log scale and the states of each period, given the periods before it.

    Then come whether each observation reset the level and, for a lone level, its `log_growths` up
    to the last period.
    """
    cdef Series series = read_series(y, x, law, dynamic, structure)
    check_width(row.shape[0], row_width(series))
    cdef Py_ssize_t t, i, m = series.states, width = stride(series), length = series.length
    cdef Room room = Room()
    cdef double *kept = room.at_least(length * width)
    cdef const double *keep
    cdef double value = 0, total
    cdef double[2] growth
    cdef bint is_lone = (m == 1 and series.loadings[0] == 1
                         and not (dynamic or series.breaks or series.n_gaps))
    paths, found, resets = np.empty((2, length)), np.empty((length, m)), np.zeros(length, bool)
    cdef double[:, ::1] of_paths = paths, of_states = found
    cdef unsigned char[::1] of_resets = resets.view(np.uint8) if series.breaks else None
    with nogil:
        run_filter_scalar(&series, 1, &row[0], kept, &value, NULL)
        for t in range(length):
            keep, total = kept + t * width, 0
            for i in range(m):
                of_states[t, i] = keep[KEPT_STATES + i]
                total += keep[KEPT_STATES + i] * series.loadings[i]
            of_paths[0, t], of_paths[1, t] = total, keep[KEPT_LOG_SCALE] if dynamic else 0
            if series.breaks and series.y[t] == series.y[t]:
                of_resets[t] = keep[KEPT_STATES + m] == 1
        if is_lone:
            series.length -= 1
            growths_scalar(&series, &row[0], kept, growth)
    return paths[0], paths[1], found, resets, (growth[0], growth[1]) if is_lone else None


def contraction(const double[::1] row, int law, const double[::1] shifts,
                const double[::1] observed, const double[:, ::1] limits, const double[::1] grid,
                int steps, bint avx2):
    """For each first period and each r, the largest derivative of the r-fold map on the grid.

    Gives that over the whole grid, and over its states outside the period's limits. Entries whose
    map would run past the last period are NaN.
    """
    cdef Py_ssize_t length = shifts.shape[0], t
    cdef int points = grid.shape[0]
    check_law(law)
    check_width(row.shape[0], LAW + law_width(law // 100, law % 100))
    if (observed.shape[0], limits.shape[0], limits.shape[1]) != (length, length, 2):
        raise ValueError("the shapes of the periods do not fit")
    if not points or points % 4 or steps < 1:
        raise ValueError("the grid must hold a multiple of four states, and steps be positive")
    cdef double[::1] packed = np.repeat(row, SX_LANES(avx2))
    cdef double[:, ::1] work = np.empty((2, points))
    cdef double[:, :, ::1] largest = np.full((2, length, steps), np.nan)
    for t in range(length):
        PyErr_CheckSignals()
        with nogil:
            largest_derivatives(avx2, &packed[0], law // 100, law % 100, &shifts[t], &observed[t],
                                <int>min(steps, length - t), &grid[0], points, limits[t, 0],
                                limits[t, 1], &work[0, 0], &work[1, 0], &largest[0, t, 0],
                                &largest[1, t, 0])
    return np.asarray(largest[0]), np.asarray(largest[1])
