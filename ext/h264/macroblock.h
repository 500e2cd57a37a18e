/* The macroblock layer (H.264 7.3.5). Each reading function returns 0 if it meets something that
   no encoder could have written. */
#pragma once
#include "prediction.h"
#include "residual.h"

INLINE uint32_t position_of(const Parser *p, int cabac) {
    return cabac ? cabac_position(&p->cabac) : p->bits.position;
}

INLINE void begin_macroblock(Parser *p, int type) {
    Macroblock *mb = p->current;
    mb->type = (uint8_t)(type | MB_FIELD * p->field_pair);
    mb->pattern = mb->coded_dc = mb->chroma_mode = 0;
}

INLINE void set_totals(Macroblock *mb, int total) {
    memset(mb->right.total, total, sizeof mb->right.total);
    memset(mb->bottom.total, total, sizeof mb->bottom.total);
}

INLINE void record_facts(Parser *p, uint32_t bits) {
    int32_t *facts = p->picture.facts[(p->address << p->picture.mbaff) + p->lower];
    facts[FACT_TYPE] = p->current->type, facts[FACT_QP] = p->qp, facts[FACT_BITS] = (int32_t)bits;
    facts[FACT_COEFFICIENTS] = p->coefficients, facts[FACT_MVD] = p->mvd_size;
    facts[FACT_LUMA] = p->energy[0], facts[FACT_CHROMA] = p->energy[1];
}

INLINE void skip_macroblock(Parser *p) {
    begin_macroblock(p, MB_SKIP);
    p->last_qp_delta = 0;
    if (p->picture.motion.vectors) p->slice.kind == SLICE_B ? store_direct(p) : store_skipped(p);
    if (p->picture.facts) {
        p->coefficients = p->energy[0] = p->energy[1] = p->mvd_size = 0;
        record_facts(p, 0);
    }
}

static void skip_samples(Parser *p, int cabac) {
    static const int SAMPLES[4] = {256, 384, 512, 768};
    uint32_t byte = (position_of(p, cabac) + 7) / 8;
    byte += SAMPLES[p->picture.chroma_format] * p->picture.bit_depth / 8;
    if (cabac) start_cabac(&p->cabac, byte);
    else p->bits.position = 8 * byte;
    begin_macroblock(p, MB_INTRA | MB_PCM);
    p->current->pattern = 0x2F, p->current->coded_dc = 7, p->last_qp_delta = 0;
    set_totals(p->current, 16);
}

INLINE void read_transform_flag(Parser *p, int cabac) {
    if (p->slice.transform_8x8_mode &&
        (cabac ? cabac_transform_flag(p) : (int)read_bits(&p->bits, 1)))
        p->current->type |= MB_TRANSFORM_8X8;
}

/* `type` is as in Table 7-11. */
INLINE int read_intra_prediction(Parser *p, int cabac, int type) {
    begin_macroblock(p, MB_INTRA | (type ? MB_16X16 : MB_NXN));
    if (type) {
        p->current->pattern = (uint8_t)((type - 1) / 4 % 3 << 4 | (type > 12) * 15);
        if (!has_samples(p, (type - 1) % 4, LUMA_ABOVE, LUMA_LEFT)) return 0;
        if (p->picture.chroma_format % 3 == 0 && p->current->pattern > 15) return 0;
    } else {
        read_transform_flag(p, cabac);
        if (!read_intra_modes(p, cabac)) return 0;
    }
    if (p->picture.chroma_format % 3 == 0) return 1;
    int mode = cabac ? cabac_chroma_mode(p) : read_ue(&p->bits);
    p->current->chroma_mode = (uint8_t)mode;
    return mode < 4 && has_samples(p, mode, CHROMA_ABOVE, CHROMA_LEFT);
}

INLINE int read_pattern(Parser *p, int cabac) {
    int intra = !is_inter(p->current), luma_only = p->picture.chroma_format % 3 == 0;
    int code = cabac ? cabac_pattern(p) : read_ue(&p->bits);
    if (code >= (luma_only ? 16 : 48)) return 0;
    p->current->pattern = (uint8_t)(cabac       ? code
                                    : luma_only ? LUMA_PATTERNS[intra][code]
                                                : PATTERNS[intra][code]);
    return 1;
}

/* It allows any step that wraps round once, as FFmpeg does. */
INLINE int read_qp_delta(Parser *p, int cabac) {
    int lowest = -6 * (p->picture.bit_depth - 8), span = 52 - lowest;
    p->last_qp_delta = cabac ? cabac_qp_delta(p) : read_se(&p->bits);
    if (abs(p->last_qp_delta) >= span) return 0;
    p->qp += p->last_qp_delta;
    p->qp += p->qp < lowest ? span : p->qp > 51 ? -span : 0;
    return 1;
}

INLINE int read_layer(Parser *p, int cabac) {
    static const int FIRST_INTRA_TYPE[3] = {5, 23, 0};
    int type = cabac ? cabac_mb_type(p) : read_ue(&p->bits), small = 0;
    int intra_type = type - FIRST_INTRA_TYPE[p->slice.kind] - (p->slice.switching && type);
    if (intra_type > I_PCM) return 0;
    if (intra_type == I_PCM) return skip_samples(p, cabac), 1;
    if (intra_type >= 0) {
        if (!read_intra_prediction(p, cabac, intra_type)) return 0;
    } else if (p->slice.kind == SLICE_B && !type) {
        begin_macroblock(p, MB_DIRECT);
        small = !p->picture.direct_8x8_inference;
        if (p->picture.motion.vectors) store_direct(p);
    } else {
        begin_macroblock(p, 0);
        if (!read_inter_prediction(p, cabac, type, &small)) return 0;
    }
    Macroblock *mb = p->current;
    if (is_inter(mb)) p->predicted_at = position_of(p, cabac);
    if (!(mb->type & MB_16X16)) {
        if (!read_pattern(p, cabac)) return 0;
        if (is_inter(mb) && mb->pattern & 15 && !small) read_transform_flag(p, cabac);
        if (!mb->pattern) return set_totals(mb, 0), p->last_qp_delta = 0, 1;
    }
    return read_qp_delta(p, cabac) && read_residual(p, cabac);
}

INLINE int read_macroblock(Parser *p, int cabac) {
    uint32_t start = position_of(p, cabac);
    p->coefficients = p->energy[0] = p->energy[1] = p->mvd_size = 0;
    if (!read_layer(p, cabac)) return 0;
    if (p->picture.facts) record_facts(p, position_of(p, cabac) - start);
    return 1;
}

static int read_cabac_macroblock(Parser *p) { return read_macroblock(p, 1); }
static int read_cavlc_macroblock(Parser *p) { return read_macroblock(p, 0); }
