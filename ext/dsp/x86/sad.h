/* SSE2 and AVX2 forms of the sum of absolute differences. None reads outside its blocks. */

#define LOAD64(at) _mm_loadl_epi64((const __m128i *)(at))
#define LOAD128(at) _mm_loadu_si128((const __m128i *)(at))
#define LOAD256(at) _mm256_loadu_si256((const __m256i *)(at))

static inline uint64_t add_halves(__m128i sums) {
    return _mm_cvtsi128_si64(_mm_add_epi64(sums, _mm_unpackhi_epi64(sums, sums)));
}

/* The columns from x on, in a block at least 8 wide. */
static inline __m128i sad8_row(const uint8_t *a, const uint8_t *b, int x, int width, __m128i sums) {
    for (; x + 16 <= width; x += 16)
        sums = _mm_add_epi64(sums, _mm_sad_epu8(LOAD128(a + x), LOAD128(b + x)));
    if (x + 8 <= width) {
        sums = _mm_add_epi64(sums, _mm_sad_epu8(LOAD64(a + x), LOAD64(b + x)));
        x += 8;
    }
    if (x < width) { /* Load the last 8 and shift out those already counted. */
        __m128i counted = _mm_cvtsi32_si128(8 * (8 - (width - x)));
        sums = _mm_add_epi64(sums, _mm_sad_epu8(_mm_srl_epi64(LOAD64(a + width - 8), counted),
                                                _mm_srl_epi64(LOAD64(b + width - 8), counted)));
    }
    return sums;
}

static uint64_t sad8_sse2(SAD_ARGUMENTS) {
    const uint8_t *a = first, *b = second;
    __m128i sums = _mm_setzero_si128();
    if (width < 8) return sad8_portable(a, a_stride, b, b_stride, width, height);
    if (width == 8)
        for (int y = 0; y < height; y++, a += a_stride, b += b_stride) sums = sad8_row(a, b, 0, 8, sums);
    else if (width == 16)
        for (int y = 0; y < height; y++, a += a_stride, b += b_stride) sums = sad8_row(a, b, 0, 16, sums);
    else
        for (int y = 0; y < height; y++, a += a_stride, b += b_stride) sums = sad8_row(a, b, 0, width, sums);
    return add_halves(sums);
}

static uint64_t sad16_sse2(SAD_ARGUMENTS) {
    const uint16_t *a = first, *b = second;
    const __m128i zero = _mm_setzero_si128();
    __m128i sums = zero;
    int done = width & ~7;
    for (int y = 0; y < height; y++)
        for (int x = 0; x < done; x += 8) {
            __m128i p = LOAD128(a + y * a_stride + x), q = LOAD128(b + y * b_stride + x);
            __m128i gap = _mm_or_si128(_mm_subs_epu16(p, q), _mm_subs_epu16(q, p));
            /* psadbw adds bytes into 64-bit sums, so low and high bytes go in separately. */
            __m128i low = _mm_sad_epu8(_mm_and_si128(gap, _mm_set1_epi16(255)), zero);
            __m128i high = _mm_sad_epu8(_mm_srli_epi16(gap, 8), zero);
            sums = _mm_add_epi64(sums, _mm_add_epi64(low, _mm_slli_epi64(high, 8)));
        }
    if (done == width) return add_halves(sums);
    return add_halves(sums) + sad16_portable(a + done, a_stride, b + done, b_stride, width - done, height);
}

TARGET_AVX2 static inline __m128i fold(__m256i sums) {
    return _mm_add_epi64(_mm256_castsi256_si128(sums), _mm256_extracti128_si256(sums, 1));
}

TARGET_AVX2 static inline __m256i load_two_rows(const uint8_t *at, ptrdiff_t stride) {
    return _mm256_inserti128_si256(_mm256_castsi128_si256(LOAD128(at)), LOAD128(at + stride), 1);
}

TARGET_AVX2 static uint64_t sad8_avx2(SAD_ARGUMENTS) {
    const uint8_t *a = first, *b = second;
    __m256i sums = _mm256_setzero_si256();
    __m128i rest = _mm_setzero_si128();
    if (width == 16 && height % 2 == 0) {
        for (int y = 0; y < height; y += 2, a += 2 * a_stride, b += 2 * b_stride)
            sums = _mm256_add_epi64(sums, _mm256_sad_epu8(load_two_rows(a, a_stride), load_two_rows(b, b_stride)));
        return add_halves(fold(sums));
    }
    if (width < 32) return sad8_sse2(a, a_stride, b, b_stride, width, height);
    for (int y = 0; y < height; y++, a += a_stride, b += b_stride) {
        int x = 0;
        for (; x + 32 <= width; x += 32)
            sums = _mm256_add_epi64(sums, _mm256_sad_epu8(LOAD256(a + x), LOAD256(b + x)));
        rest = sad8_row(a, b, x, width, rest);
    }
    return add_halves(_mm_add_epi64(fold(sums), rest));
}

TARGET_AVX2 static uint64_t sad16_avx2(SAD_ARGUMENTS) {
    const uint16_t *a = first, *b = second;
    const __m256i zero = _mm256_setzero_si256();
    __m256i sums = zero;
    int done = width & ~15;
    if (!done) return sad16_sse2(a, a_stride, b, b_stride, width, height);
    for (int y = 0; y < height; y++)
        for (int x = 0; x < done; x += 16) {
            __m256i p = LOAD256(a + y * a_stride + x), q = LOAD256(b + y * b_stride + x);
            __m256i gap = _mm256_sub_epi16(_mm256_max_epu16(p, q), _mm256_min_epu16(p, q));
            __m256i low = _mm256_sad_epu8(_mm256_and_si256(gap, _mm256_set1_epi16(255)), zero);
            __m256i high = _mm256_sad_epu8(_mm256_srli_epi16(gap, 8), zero);
            sums = _mm256_add_epi64(sums, _mm256_add_epi64(low, _mm256_slli_epi64(high, 8)));
        }
    uint64_t total = add_halves(fold(sums));
    if (done == width) return total;
    return total + sad16_sse2(a + done, a_stride, b + done, b_stride, width - done, height);
}
