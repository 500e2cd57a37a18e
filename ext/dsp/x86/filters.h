/* The AVX2 form of one pass of an interpolation filter. */

TARGET_AVX2 SPECIALISED __m256 load_avx2(const char *at, int size) {
    if (size == 4) return _mm256_loadu_ps((const float *)at);
    return _mm256_cvtepi32_ps(size == 1
                                  ? _mm256_cvtepu8_epi32(_mm_loadl_epi64((const __m128i *)at))
                                  : _mm256_cvtepu16_epi32(_mm_loadu_si128((const __m128i *)at)));
}

TARGET_AVX2 SPECIALISED void filter_avx2(const char *in, ptrdiff_t stride, ptrdiff_t step,
                                          int size, const float *k, int taps, int width,
                                          int height, float *out) {
    __m256 weights[MAX_TAPS];
    for (int i = 0; i < taps; i++) weights[i] = _mm256_set1_ps(k[i]);
    for (int y = 0; y < height; y++, in += stride, out += width)
        for (ptrdiff_t x = 0; x < width; x += 8) {
            const char *at = in + x * size;
            __m256 sum = _mm256_mul_ps(weights[0], load_avx2(at, size));
            for (int i = 1; i < taps; i++)
                sum = _mm256_add_ps(sum, _mm256_mul_ps(weights[i], load_avx2(at + i * step, size)));
            _mm256_storeu_ps(out + x, sum);
        }
}
