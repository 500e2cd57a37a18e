"""Motion compensation of lost macroblocks."""

include "planes.pxi"
include "predict.pxi"

cdef enum:
    WHOLE_SHARE = 64

cdef struct Job:
    Plane targets[3]
    Plane sources[3]
    int count, peak, share


cdef inline void store(
    sample *out, Py_ssize_t stride, const sample *patch, int width, int height, int share
) noexcept nogil:
    cdef int x, y
    for y in range(height):
        if share != WHOLE_SHARE:
            for x in range(width):
                out[x] = (out[x] * (WHOLE_SHARE - share) + patch[x] * share + 32) >> 6
        elif width == 8:  # A constant size makes the copy one instruction.
            memcpy(out, patch, 8 * sizeof(sample))
        elif width == 4:
            memcpy(out, patch, 4 * sizeof(sample))
        else:
            memcpy(out, patch, width * sizeof(sample))
        out += stride
        patch += PATCH


cdef void move_block(
    const Job *job, const Plane *target, const Plane *source,
    int x, int y, int width, int height, int dx, int dy,
) noexcept nogil:
    cdef Patch patch
    cdef char *out = address(target, x, y)
    predict(source, x, y, width, height, dx, dy, job.peak, &patch)
    if target.wide:
        store(<uint16_t *> out, target.stride, <uint16_t *> patch.samples, width, height, job.share)
    else:
        store(<uint8_t *> out, target.stride, <uint8_t *> patch.samples, width, height, job.share)


cdef inline Plane one_field(const Plane *frame, int parity) noexcept nogil:
    cdef Plane field = frame[0]
    field.data = address(frame, 0, parity)
    field.stride *= 2
    field.height //= 2
    return field


cdef void move_square(
    const Job *job, int x, int y, int size, Vector vector, bint by_field
) noexcept nogil:
    cdef int index, parity, across, down
    cdef Plane target, source
    if not known(vector):
        vector = Vector(0, 0)
    for index in range(job.count):
        across = job.targets[index].block_width != MACROBLOCK
        down = job.targets[index].block_height != MACROBLOCK
        if by_field and size >> down > 1:
            for parity in range(2):
                target = one_field(&job.targets[index], parity)
                source = one_field(&job.sources[index], parity)
                move_block(
                    job, &target, &source, x >> across, y >> down + 1, size >> across,
                    size >> down + 1, quarters(vector.x), quarters(vector.y / 2),
                )
        else:
            move_block(
                job, &job.targets[index], &job.sources[index], x >> across, y >> down,
                size >> across, size >> down, quarters(vector.x), quarters(vector.y),
            )


cdef bint combed(const Plane *luma, int x, int y, Vector vector) noexcept nogil:
    """Whether rows there are more like the next of their own field than the next on screen."""
    if known(vector):
        x = clamp(x + <int> vector.x, 0, luma.width - MACROBLOCK)
        y = clamp(y + <int> vector.y, 0, luma.height - MACROBLOCK)
    cdef char *top = address(luma, x, y)
    return (
        dsp.sad[luma.wide](top, luma.stride, address(luma, x, y + 2), luma.stride, MACROBLOCK, 14)
        < dsp.sad[luma.wide](top, luma.stride, address(luma, x, y + 1), luma.stride, MACROBLOCK, 14)
    )


cdef bint uniform(const Field *field, int x, int y) noexcept nogil:
    cdef Vector *first = vector_at(field, x, y)
    cdef Vector other
    cdef int i, j, count = MACROBLOCK // field.cell
    for j in range(count):
        for i in range(count):
            other = first[j * field.columns + i]
            if not known(other):
                return False
            if quarters(other.x) != quarters(first.x) or quarters(other.y) != quarters(first.y):
                return False
    return True


def paint(planes, references, lost, field, int bit_depth, bint interlaced, float share=1):
    """Fill the lost macroblocks of `planes` from `references`, along `field`.

    An unknown vector counts as zero. With a `share` below 1 the result is mixed into what is
    there. In an interlaced picture, the fields of a combed block move each on its own.
    """
    cdef Grid grid = grid_of(lost)
    cdef Field vectors = field_of(field, grid)
    cdef Job job
    cdef int index, column, row, x, y, i, j, size
    cdef bint by_field
    if not 1 <= len(planes) == len(references) <= 3 or not 0 <= share <= 1:
        raise ValueError("there must be up to three planes on each side, and a share from 0 to 1")
    job.count, job.peak, job.share = len(planes), peak_of(bit_depth), round(share * WHOLE_SHARE)
    for index in range(job.count):
        if index:
            job.targets[index] = plane_of(planes[index], grid, True)
        else:
            job.targets[index] = luma_of(planes[index], grid, True)
        job.sources[index] = twin_of(references[index], job.targets[index])
    with nogil:
        for row in range(grid.rows):
            for column in range(grid.columns):
                if received(&grid, column, row):
                    continue
                x, y = column * MACROBLOCK, row * MACROBLOCK
                by_field = interlaced and combed(&job.sources[0], x, y, vector_at(&vectors, x, y)[0])
                size = MACROBLOCK if uniform(&vectors, x, y) else vectors.cell
                for j in range(MACROBLOCK // size):
                    for i in range(MACROBLOCK // size):
                        move_square(
                            &job, x + i * size, y + j * size, size,
                            vector_at(&vectors, x + i * size, y + j * size)[0], by_field,
                        )
