/* Residual blocks under CAVLC (H.264 9.2). */
#pragma once
#include "cavlc_tables.h"
#include "parser.h"

/* A code table, by a codeword's leading zeros and the three bits after its first one. An entry
   of length 0 is no codeword. */
typedef struct {
    uint8_t length, value;
} Codeword;
typedef Codeword CodeTable[17][8];

static CodeTable coeff_tokens[5], total_zeros[15], dc_zeros[10], runs_before[7];

static void fill_tables(CodeTable *tables, const char *const *words, int count) {
    for (int index = 0; index < count; index++) {
        const char *word = words[index];
        for (int value = 0; *word; value++) {
            int length = (int)strcspn(word, " "), zeros = (int)strspn(word, "0");
            Codeword entry = {(uint8_t)length, (uint8_t)value};
            for (int row = zeros; *word != '-' && row <= (zeros == length ? 16 : zeros); row++)
                for (int after = 0; after < 8; after++) {
                    int fits = 1;
                    for (int bit = zeros + 1; bit < length; bit++)
                        fits &= word[bit] - '0' == (after >> (zeros + 3 - bit) & 1);
                    if (fits) tables[index][row][after] = entry;
                }
            word += length + (word[length] == ' ');
        }
    }
}

static void prepare_cavlc(void) {
    fill_tables(coeff_tokens, COEFF_TOKEN_WORDS, 5);
    fill_tables(total_zeros, TOTAL_ZEROS_WORDS, 15);
    fill_tables(dc_zeros, DC_ZEROS_WORDS, 10);
    fill_tables(runs_before, RUN_BEFORE_WORDS, 7);
}

/* Negative if the next bits are no codeword. */
INLINE int read_code(BitReader *bits, CodeTable table) {
    uint32_t word = peek(bits);
    int zeros = leading_zeros(word | 1 << 15);
    Codeword entry = table[zeros][word << zeros >> 28 & 7];
    bits->position += entry.length;
    return entry.length ? entry.value : -1;
}

/* 4 * TotalCoeff + TrailingOnes. `nearby` is nC. */
INLINE int read_coeff_token(BitReader *bits, int nearby) {
    static const uint8_t TABLES[10] = {4, 3, 0, 0, 1, 1, 2, 2, 2, 2};
    if (nearby < 8) return read_code(bits, coeff_tokens[TABLES[nearby + 2]]);
    int code = (int)read_bits(bits, 6);
    return code == 3 ? 0 : (code & 3) > (code >> 2) + 1 ? -1 : code + 4;
}

/* Reads the levels that are not trailing ones. Returns their energy, or -1. */
INLINE int read_levels(BitReader *bits, int total, int ones) {
    int suffix_length = total > 10 && ones < 3, energy = 0;
    for (int index = ones; index < total; index++) {
        uint32_t word = peek(bits);
        int prefix = leading_zeros(word), code;
        if (prefix < 14) {
            code = (prefix << suffix_length) +
                   (int)((word << prefix >> (31 - suffix_length)) - (1u << suffix_length));
            bits->position += prefix + 1 + suffix_length;
        } else {
            if (prefix > 28) return -1;
            bits->position += prefix + 1;
            int size = prefix > 14 ? prefix - 3 : suffix_length ? suffix_length : 4;
            code = (LEAST(prefix, 15) << suffix_length) + (int)read_bits(bits, size);
            if (prefix > 14) code += 15 * !suffix_length + (1 << (prefix - 3)) - 4096;
        }
        int level = (code + 2 * (index == ones && ones < 3) + 2) >> 1;
        suffix_length += !suffix_length;
        suffix_length += suffix_length < 6 && level > 3 << (suffix_length - 1);
        energy += square(level);
    }
    return energy;
}

/* Reads the rest of a block of up to `size` coefficients. Returns their number, or -1. */
static int read_coefficients(Parser *p, int token, int size, int chroma) {
    BitReader bits = p->bits;
    int total = token >> 2, ones = token & 3, zeros = 0;
    if (total > size) return -1;
    bits.position += ones;
    int energy = read_levels(&bits, total, ones);
    if (total < size)
        zeros = read_code(&bits, size > 8 ? total_zeros[total - 1]
                                          : dc_zeros[total - 1 + 3 * (size == 8)]);
    if (total + zeros > size) zeros = -1;
    for (int index = 1; index < total && zeros > 0; index++) {
        int run = read_code(&bits, runs_before[LEAST(zeros, 7) - 1]);
        zeros = run < 0 ? run : zeros - run;
    }
    p->bits.position = bits.position;
    if (energy < 0 || zeros < 0) return -1;
    p->coefficients += total, p->energy[chroma] += energy + ones;
    return total;
}

INLINE int cavlc_block(Parser *p, int nearby, int size, int chroma) {
    int token = read_coeff_token(&p->bits, nearby);
    return token > 0 ? read_coefficients(p, token, size, chroma) : token;
}
