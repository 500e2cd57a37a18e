/* SSE2 forms of H.264's interpolation, for strips of 8-bit samples. */

static inline __m128i widen(const uint8_t *at) {
    return _mm_unpacklo_epi8(_mm_loadl_epi64((const __m128i *)at), _mm_setzero_si128());
}

static inline void narrow(uint8_t *at, __m128i values) {
    _mm_storel_epi64((__m128i *)at, _mm_packus_epi16(values, values));
}

static inline __m128i six_taps_sse2(const uint8_t *at, ptrdiff_t step) {
    __m128i outer = _mm_add_epi16(widen(at - 2 * step), widen(at + 3 * step));
    __m128i middle = _mm_add_epi16(widen(at - step), widen(at + 2 * step));
    __m128i inner = _mm_add_epi16(widen(at), widen(at + step));
    return _mm_add_epi16(outer, _mm_mullo_epi16(_mm_sub_epi16(_mm_slli_epi16(inner, 2), middle), _mm_set1_epi16(5)));
}

static void half_sse2(const void *in, ptrdiff_t stride, ptrdiff_t step, int height, int peak, void *strip) {
    const uint8_t *source = in;
    uint8_t *out = strip;
    for (int y = 0; y < height; y++)
        narrow(out + 8 * y, _mm_srai_epi16(_mm_add_epi16(six_taps_sse2(source + y * stride, step), _mm_set1_epi16(16)), 5));
}

static void centre_sse2(const void *in, ptrdiff_t stride, int height, int peak, void *strip) {
    const uint8_t *source = in;
    uint8_t *out = strip;
    const __m128i outer_taps = _mm_set_epi16(-5, 1, -5, 1, -5, 1, -5, 1);
    const __m128i inner_taps = _mm_set_epi16(512, 20, 512, 20, 512, 20, 512, 20), one = _mm_set1_epi16(1);
    __m128i rows[TALLEST_STRIP + 5];
    for (int y = 0; y < height + 5; y++) rows[y] = six_taps_sse2(source + (y - 2) * stride, 1);
    for (int y = 0; y < height; y++) {
        __m128i outer = _mm_add_epi16(rows[y], rows[y + 5]), middle = _mm_add_epi16(rows[y + 1], rows[y + 4]);
        __m128i inner = _mm_add_epi16(rows[y + 2], rows[y + 3]);
        __m128i low = _mm_add_epi32(_mm_madd_epi16(_mm_unpacklo_epi16(outer, middle), outer_taps),
                                    _mm_madd_epi16(_mm_unpacklo_epi16(inner, one), inner_taps));
        __m128i high = _mm_add_epi32(_mm_madd_epi16(_mm_unpackhi_epi16(outer, middle), outer_taps),
                                     _mm_madd_epi16(_mm_unpackhi_epi16(inner, one), inner_taps));
        narrow(out + 8 * y, _mm_packs_epi32(_mm_srai_epi32(low, 10), _mm_srai_epi32(high, 10)));
    }
}

static void bilinear_sse2(const void *in, ptrdiff_t stride, int fx, int fy, int height, void *strip) {
    const uint8_t *source = in;
    uint8_t *out = strip;
    const __m128i left = _mm_set1_epi16(8 - fx), right = _mm_set1_epi16(fx);
    const __m128i up = _mm_set1_epi16(8 - fy), down = _mm_set1_epi16(fy);
    __m128i above = _mm_setzero_si128();
    for (int y = 0; y <= height; y++, source += stride) {
        __m128i below = _mm_add_epi16(_mm_mullo_epi16(widen(source), left), _mm_mullo_epi16(widen(source + 1), right));
        __m128i mixed = _mm_add_epi16(_mm_mullo_epi16(above, up), _mm_mullo_epi16(below, down));
        if (y) narrow(out + 8 * (y - 1), _mm_srli_epi16(_mm_add_epi16(mixed, _mm_set1_epi16(32)), 6));
        above = below;
    }
}
