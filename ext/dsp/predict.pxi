# Inter prediction exactly as in H.264, clause 8.4.2.2, so that a vector guessed right gives
# the very samples of a skipped block. Blocks are made in strips of 8 columns.

from libc.string cimport memcpy

cdef enum:
    PATCH = 24  # the side of the largest block, and the stride of every predicted one
    TAPS_BEFORE = 2
    TAPS_AROUND = 5

cdef struct Patch:
    uint16_t samples[PATCH * PATCH]


cdef inline Plane plane_in(Patch *patch, bint wide) noexcept nogil:
    return Plane(<char *> patch.samples, PATCH, PATCH, PATCH, wide, MACROBLOCK, MACROBLOCK)


cdef inline int quarters(float pixels) noexcept nogil:
    """Round the part of a `known` vector to quarter pixels."""
    return <int> (4.0 * pixels + (4 * LONGEST_VECTOR + 0.5)) - 4 * LONGEST_VECTOR


cdef inline void whole(
    const sample *source, Py_ssize_t stride, int height, sample *out
) noexcept nogil:
    cdef int y
    for y in range(height):
        memcpy(out + y * STRIP, source + y * stride, STRIP * sizeof(sample))


cdef inline void luma_strip(
    const sample *source, Py_ssize_t stride, int fx, int fy, int height, int peak, sample *out
) noexcept nogil:
    """A quarter position is the mean of the two nearest half or whole positions."""
    cdef sample other[PATCH * STRIP]
    cdef const sample *right = source + (fx == 3)
    cdef const sample *below = source + (fy == 3) * stride
    cdef int i
    if fx and fy and (fx == 2 or fy == 2):
        dsp.centre[sizeof(sample) - 1](source, stride, height, peak, out)
    elif fx:
        dsp.half[sizeof(sample) - 1](below, stride, 1, height, peak, out)
    elif fy:
        dsp.half[sizeof(sample) - 1](source, stride, stride, height, peak, out)
    else:
        whole(source, stride, height, out)
    if not (fx | fy) & 1:
        return
    if not fx or not fy:
        whole(right + (fy == 3) * stride, stride, height, &other[0])
    elif fx == 2:
        dsp.half[sizeof(sample) - 1](below, stride, 1, height, peak, &other[0])
    else:
        dsp.half[sizeof(sample) - 1](right, stride, stride, height, peak, &other[0])
    for i in range(height * STRIP):
        out[i] = (out[i] + other[i] + 1) >> 1


cdef inline void predict_samples(
    const Plane *plane, int x, int y, int width, int height, int dx, int dy, int peak, sample *out
) noexcept nogil:
    cdef sample padded[(PATCH + TAPS_AROUND) * (STRIP + TAPS_AROUND)]
    cdef sample strip[PATCH * STRIP]
    cdef const sample *samples = <const sample *> plane.data
    cdef const sample *source
    cdef Py_ssize_t stride
    cdef int left, top, start, i, j
    cdef bint full = plane.block_width == MACROBLOCK
    if full:
        dx *= 2
    if plane.block_height == MACROBLOCK:
        dy *= 2
    top = y + (dy >> 3) - TAPS_BEFORE  # dx and dy now count eighths of this plane's samples
    for start in range(0, width, 8):
        left = x + start + (dx >> 3) - TAPS_BEFORE
        if (
            0 <= left <= plane.width - STRIP - TAPS_AROUND
            and 0 <= top <= plane.height - height - TAPS_AROUND
        ):
            source, stride = samples + top * plane.stride + left, plane.stride
        else:
            source, stride = padded, STRIP + TAPS_AROUND
            for j in range(height + TAPS_AROUND):
                for i in range(STRIP + TAPS_AROUND):
                    padded[j * stride + i] = samples[
                        clamp(top + j, 0, plane.height - 1) * plane.stride
                        + clamp(left + i, 0, plane.width - 1)
                    ]
        source += TAPS_BEFORE * stride + TAPS_BEFORE
        if full:
            luma_strip(source, stride, (dx & 7) >> 1, (dy & 7) >> 1, height, peak, &strip[0])
        else:
            dsp.bilinear[plane.wide](source, stride, dx & 7, dy & 7, height, &strip[0])
        for j in range(height):
            memcpy(out + j * PATCH + start, strip + j * STRIP, STRIP * sizeof(sample))


cdef void predict(
    const Plane *plane, int x, int y, int width, int height, int dx, int dy, int peak, Patch *out
) noexcept nogil:
    """The block at (x, y), moved by (dx, dy) quarters of a luma pixel. Edges repeat for ever."""
    if plane.wide:
        predict_samples(plane, x, y, width, height, dx, dy, peak, <uint16_t *> out.samples)
    else:
        predict_samples(plane, x, y, width, height, dx, dy, peak, <uint8_t *> out.samples)


cdef inline Plane moved(
    const Plane *luma, int x, int y, int width, int height, int dx, int dy, int peak, Patch *spare
) noexcept nogil:
    """As `predict`, but a view of `luma` itself where no sample need be worked out."""
    cdef Plane view = luma[0]
    cdef int left = x + (dx >> 2), top = y + (dy >> 2)
    if not (dx | dy) & 3 and 0 <= left <= luma.width - width and 0 <= top <= luma.height - height:
        view.data = address(luma, left, top)
        return view
    predict(luma, x, y, width, height, dx, dy, peak, spare)
    return plane_in(spare, luma.wide)
