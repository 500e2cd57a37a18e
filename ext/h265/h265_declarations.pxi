# The C kernel's types and functions, and the filling of its structures from parsed headers.

cdef extern from "h265_parser.h" nogil:
    enum: MAX_REFERENCES
    ctypedef enum Ending:
        pass
    ctypedef struct Layout:
        int width, height, columns, ctbs, chroma, bit_depth
        int ctb, min_cb, min_tb, max_tb, depth_inter, depth_intra, asymmetric
        int pcm_luma_bits, pcm_chroma_bits, min_pcm, max_pcm
        int skip_context, implicit_rdpcm, explicit_rdpcm, persistent_rice, cross_component
        int sign_hiding, max_transform_skip, transquant_bypass
        int qp_group, chroma_qp_group, chroma_qp_offsets, merge_level, wavefronts
        const int32_t* addresses
        const int32_t* tiles
    ctypedef struct Segment:
        int type, qp, cabac_init, sao_luma, sao_chroma, chroma_qp_offsets
        int lengths[2]
        int mvd_l1_zero, merge_candidates, temporal, collocated_list
        int8_t lists[2][16]
        int dependent, cut, rank, limit, count
        const uint8_t* data
        size_t size
        Ending ending
    ctypedef struct Span:
        pass
    ctypedef struct List:
        void* items
        size_t count, room
    ctypedef struct Picture:
        Layout layout
        int keeps
        List tape, units
        Span* spans
        int32_t* regions
    void prepare_states()
    void prepare_scans()
    int read_picture(Picture*, Segment*, int)

cdef extern from "h265_motion.h" nogil:
    enum: SHORT_TERM, LONG_TERM
    ctypedef struct Stored:
        pass
    ctypedef struct Deriver:
        const Picture* picture
        int distances[16]
        uint8_t kinds[16]
    int derive_picture(Deriver*, const Segment*, int, const Stored*, int, Stored*)
    void export_segment(const Picture*, const Segment*, int, int, float*, int8_t*, uint8_t*)

cdef extern from "h265_writer.h" nogil:
    ctypedef struct Encoder:
        List bytes
    int write_segment(Encoder*, const Picture*, const Segment*, int)
    int write_grey(Encoder*, const Layout*, int, int)

cdef extern from "h265_rubbish.h" nogil:
    enum: HABIT_BITS
    ctypedef struct Habit:
        pass
    void prepare_odds()
    void judge_segment(const Picture*, const Segment*, Habit*, int, float*)


cdef int describe_layout(Layout* l, sps, pps) except -1:
    l.width, l.height, l.ctb = sps.coded_width, sps.coded_height, sps.log2_ctb
    l.columns, l.ctbs = sps.width_ctbs, sps.ctbs
    l.chroma, l.bit_depth = sps.chroma_format_idc, sps.bit_depth
    l.min_cb, l.min_tb, l.max_tb = sps.log2_min_cb, sps.log2_min_tb, sps.log2_max_tb
    l.depth_inter, l.depth_intra = sps.max_transform_depth_inter, sps.max_transform_depth_intra
    l.asymmetric = sps.asymmetric_partitions
    l.pcm_luma_bits, l.pcm_chroma_bits, l.min_pcm, l.max_pcm = sps.pcm
    if tools := sps.range_tools:
        Tool = type(tools)
        l.skip_context = Tool.TRANSFORM_SKIP_CONTEXT in tools
        l.implicit_rdpcm = Tool.IMPLICIT_RDPCM in tools
        l.explicit_rdpcm = Tool.EXPLICIT_RDPCM in tools
        l.persistent_rice = Tool.PERSISTENT_RICE in tools
    l.cross_component, l.sign_hiding = pps.cross_component_prediction, pps.sign_data_hiding
    l.max_transform_skip = pps.log2_max_transform_skip if pps.transform_skip else 0
    l.transquant_bypass, l.wavefronts = pps.transquant_bypass, pps.wavefronts
    l.qp_group = 0 if pps.cu_qp_delta_depth is None else l.ctb - pps.cu_qp_delta_depth
    l.chroma_qp_group = l.ctb - pps.chroma_qp_offset_depth
    l.chroma_qp_offsets, l.merge_level = pps.chroma_qp_offsets, pps.log2_parallel_merge_level
    sizes = 2 <= l.min_tb < l.min_cb <= l.ctb and l.min_tb <= l.max_tb <= 5 and 4 <= l.ctb <= 6
    samples = 8 <= l.bit_depth <= 16 and max(l.pcm_luma_bits, l.pcm_chroma_bits) <= 16
    fits = sizes and 0 < min(l.width, l.height) and max(l.width, l.height) < 1 << 15
    if not (fits and samples) or (l.width | l.height) % (1 << l.min_cb):
        raise ValueError("the parameter sets are impossible")
    return 0


cdef int describe_segment(Segment* s, segment, int limit) except -1:
    nal, header = segment
    cdef bytes data = nal.data
    cdef Py_ssize_t start = header.size
    s.type, s.qp, s.cabac_init = header.slice_type, header.qp, header.cabac_init
    s.sao_luma, s.sao_chroma = header.sao_luma, header.sao_chroma
    s.chroma_qp_offsets, s.mvd_l1_zero = header.cu_chroma_qp_offsets, header.mvd_l1_zero
    s.merge_candidates, s.temporal = header.merge_candidates, header.temporal_mvp
    s.collocated_list, s.dependent, s.cut = header.collocated_list, header.dependent, nal.cut
    s.rank, s.limit = segment.rank, limit
    if not (0 <= s.rank < limit and 0 <= start <= len(data) and 1 <= s.merge_candidates <= 5):
        raise ValueError("the segment is impossible, or out of order")
    for side in range(2):
        s.lengths[side] = min(len(header.lists[side]), MAX_REFERENCES)
        for n in range(s.lengths[side]):
            s.lists[side][n] = header.lists[side][n] & 15
    s.data, s.size = <const uint8_t*>data + start, len(data) - start
    return 0
