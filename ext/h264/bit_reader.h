/* Reading the bits of a payload that has no emulation prevention bytes (H.264 7.2 and 9.1). */
#pragma once
#include <stddef.h>
#include <stdint.h>

#ifdef _MSC_VER
#include <intrin.h>
#define INLINE static __forceinline
INLINE int leading_zeros(uint32_t word) {
    unsigned long index;
    _BitScanReverse(&index, word | 1);
    return 31 - (int)index;
}
#else
#define INLINE static inline __attribute__((always_inline))
INLINE int leading_zeros(uint32_t word) { return __builtin_clz(word | 1); }
#endif

#define LEAST(a, b) ((a) < (b) ? (a) : (b))
#define MOST(a, b) ((a) > (b) ? (a) : (b))
/* The zero bytes that must follow a payload. Reads further out are moved back to them. */
#define PADDING 16

typedef struct {
    const uint8_t *data;
    uint32_t size;     /* in bytes */
    uint32_t position; /* in bits */
} BitReader;

INLINE uint64_t eight_bytes(const uint8_t *p) {
    return (uint64_t)p[0] << 56 | (uint64_t)p[1] << 48 | (uint64_t)p[2] << 40 |
           (uint64_t)p[3] << 32 | (uint64_t)p[4] << 24 | (uint64_t)p[5] << 16 |
           (uint64_t)p[6] << 8 | p[7];
}

/* The next 32 bits. */
INLINE uint32_t peek(const BitReader *bits) {
    uint32_t byte = LEAST(bits->position >> 3, bits->size);
    return (uint32_t)(eight_bytes(bits->data + byte) << (bits->position & 7) >> 32);
}

INLINE uint32_t read_bits(BitReader *bits, int count) {
    uint32_t value = (uint32_t)((uint64_t)peek(bits) << count >> 32);
    bits->position += count;
    return value;
}

/* A code that is too long for any syntax element of slice data gives a value that is too. */
INLINE int read_ue(BitReader *bits) {
    uint32_t word = peek(bits);
    int zeros = leading_zeros(word);
    if (zeros < 16) {
        bits->position += 2 * zeros + 1;
        return (int)(word >> (31 - 2 * zeros)) - 1;
    }
    zeros = LEAST(zeros, 24);
    bits->position += zeros + 1;
    return (int)((1u << zeros) + read_bits(bits, zeros)) - 1;
}

INLINE int read_se(BitReader *bits) {
    int code = read_ue(bits);
    return code & 1 ? (code + 1) >> 1 : -(code >> 1);
}
