// The vector passes of cpu/lanes.h, for the vectors `Ints` of one instruction set.
// cpu/lane_targets.h includes this once for each.

using Words = uint32_t __attribute__((vector_size(sizeof(Ints))));
using Floats = float __attribute__((vector_size(sizeof(Ints))));
constexpr int kWidth = sizeof(Ints) / sizeof(int32_t);

FW_INLINE Ints& at(int32_t* column, int lane) { return *reinterpret_cast<Ints*>(column + lane); }
FW_INLINE Ints at(const int32_t* column, int lane) {
  return *reinterpret_cast<const Ints*>(column + lane);
}

FW_INLINE Floats& at(float* column, int lane) { return *reinterpret_cast<Floats*>(column + lane); }
FW_INLINE Floats least(Floats a, Floats b) { return a < b ? a : b; }
FW_INLINE Floats most(Floats a, Floats b) { return a > b ? a : b; }

// All ones in the entries that the mask has, from `lane` on.
FW_INLINE Ints spread(Mask mask, int lane) {
  alignas(64) static constexpr int32_t kBits[] = {1,   2,   4,    8,    16,   32,   64,    128,
                                                  256, 512, 1024, 2048, 4096, 8192, 16384, 32768};
  return (static_cast<int32_t>(mask >> lane) & at(kBits, 0)) == at(kBits, 0);
}

struct Products {
  Words high, low;
};

FW_INLINE Products multiply(Words a, Words b) {
  const Pairs even = multiply_evens((Pairs)a, (Pairs)b),
              odd = multiply_evens((Pairs)a >> 32, (Pairs)b >> 32);
  return {(Words)(even >> 32 | (odd & ~uint64_t{UINT32_MAX})),
          (Words)((even & UINT32_MAX) | odd << 32)};
}

FW_INLINE Words rotate(Words x, int bits) { return x << bits | x >> (32 - bits); }

FW_INLINE Words next(Words (&s)[4]) {
  const Words result = rotate(s[0] + s[3], 7) + s[0], shifted = s[1] << 9;
  s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3];
  s[2] ^= shifted, s[3] = rotate(s[3], 11);
  return result;
}

// These outweigh the rounding of any chain of float operations below.
constexpr float kUp = 1 + 0x1p-20f, kDown = 1 - 0x1p-20f;
// Under this share of the top limit, the areas beside the body could underflow.
constexpr float kLeastBody = 0x1p-80f;
// A dart in the near region costs over twice one in the body, so a wider region is not worth it.
constexpr float kWidestBorrowed = 0.4f;
// Skewed weights make the near region loose, since any neighbour could have the heaviest edge. It
// is then cheaper to list them all, at about this many trials each.
constexpr float kTrialsALookup = 2, kMostListed = 512;

FW_INLINE Ints mark(Floats draws) {
  return __builtin_convertvector(least(draws, Floats{} + float{kDrawRange}), Ints);
}

// envelope_of() of core/rejection.h, and prefers_rejection() of cpu/cost_model.h.
inline Mask lay_out(Lanes& l, Mask lanes, Layout layout) {
  constexpr Floats kZero{};
  Mask doubtful = 0;
  for (int i = 0; i < kLanes; i += kWidth) {
    if (!(lanes >> i & ((1 << kWidth) - 1))) continue;
    const Floats size = __builtin_convertvector(at(l.size, i), Floats);
    Floats body = kZero + kUp, span = body;
    if (layout.folds) {
      const Floats far = most(at(l.hi[kFar], i) * kUp, kZero + kLeastBody),
                   near = at(l.hi[kNear], i) * kUp, back = at(l.hi[kBack], i) * kUp;
      const Floats per_edge = 1 / most(size, kZero + 1),
                   unit = layout.is_uniform ? per_edge : kZero + 1;
      const Floats pair = at(l.pair_width, i) * unit,
                   listed = __builtin_convertvector(at(l.prev_size, i), Floats);
      const Floats near_width = layout.tells_near ? pair * listed : kZero + 1;
      const Floats excess = most(near - far, kZero);
      const Ints fits = at(l.prev_size, i) < INT32_MAX;
      const Ints borrows = (near_width < kWidestBorrowed) & (excess > 0) & fits;
      body = borrows ? far : most(far, near);
      span = borrows ? (far + excess * near_width) * kUp : body;
      // As if half of the neighbours were shared, with edges of the mean weight.
      const Floats accepted = far + excess * least(listed, size) * per_edge * 0.5f;
      Ints lists{};
      if (layout.tells_near)
        lists = (span > accepted * (1 + kTrialsALookup * listed)) & (listed <= kMostListed) &
                (excess > 0);
      body = lists ? far : body, span = lists ? far : span;
      const Floats bound = most(back - body, kZero) * at(l.back_width, i) * unit;
      const Floats gate = lists ? kZero + 1 : bound / (bound + span) * kUp;
      at(l.lists, i) = lists;
      at(l.gate_mark, i) =
          spread(lanes, i) ? mark(gate * float{kDrawRange}) | (gate == 0) : at(l.gate_mark, i);
    }
    at(l.body, i) = body, at(l.span, i) = span;
    const Floats scale = float{kDrawRange} / span, down = scale * kDown, up = scale * kUp;
    FW_UNROLL
    for (int kind = 0; kind < 3; ++kind) {
      at(l.lo_mark[kind], i) = mark(at(l.lo[kind], i) * down);
      at(l.hi_mark[kind], i) = mark(at(l.hi[kind], i) * up);
    }
    at(l.body_mark, i) = mark(span > body ? body * down : kZero + float{kDrawRange});
    const Floats weight = least(at(l.mean, i), body) + (span - body) * 0.5f;
    doubtful |= signs(layout.cost_ratio * span >= weight * (size + layout.scan_overhead)) << i;
  }
  return doubtful & lanes;
}

inline Mask draw(Lanes& l, const int32_t* sizes, int count, Draws draws) {
  Mask unsure = 0;
  for (int i = 0; i < count; i += kWidth) {
    Words s[4] = {(Words)at(l.random[0], i), (Words)at(l.random[1], i), (Words)at(l.random[2], i),
                  (Words)at(l.random[3], i)};
    const Words size = (Words)at(sizes, i);
    const auto [offset, remainder] = multiply(next(s), size);
    at(l.offset, i) = (Ints)offset, at(l.remainder, i) = (Ints)remainder;
    // A size is under 2^31, so adding it carries just where the top bit falls.
    unsure |= signs((Ints)(remainder & ~(remainder + size))) << i;
    if (draws.coin) at(l.coin, i) = (Ints)next(s);
    if (draws.height) at(l.height, i) = (Ints)(next(s) >> 2);
    if (draws.gate) at(l.gate, i) = (Ints)(next(s) >> 2);
    FW_UNROLL
    for (int word = 0; word < 4; ++word) at(l.random[word], i) = (Ints)s[word];
  }
  return unsure;
}

inline Mask less(const int32_t* a, const int32_t* b, int count) {
  Mask found = 0;
  for (int i = 0; i < count; i += kWidth) found |= signs(at(a, i) < at(b, i)) << i;
  return found;
}

inline Mask negative(const int32_t* a, int count) {
  Mask found = 0;
  for (int i = 0; i < count; i += kWidth) found |= signs(at(a, i)) << i;
  return found;
}

template <class Lo, class Hi>
FW_INLINE void judge_by(const Lanes& l, int count, const Lo& lo, const Hi& hi, Heights& out) {
  Heights found{};
  for (int i = 0; i < count; i += kWidth) {
    const Ints height = at(l.height, i), prev = at(l.prev, i);
    FW_UNROLL
    for (int kind = 0; kind < 3; ++kind) {
      found.under[kind] |= signs(height < lo(kind, i, prev)) << i;
      found.over[kind] |= signs(height > hi(kind, i, prev)) << i;
    }
    found.back |= signs(at(l.dst, i) == prev) << i, found.first |= signs(prev) << i;
  }
  out = found;
}

struct OwnMarks {
  const Lanes::Column* marks;
  FW_INLINE Ints operator()(int kind, int lane, Ints) const { return at(marks[kind], lane); }
};

struct SharedMarks {
  const int32_t (*marks)[3];
  FW_INLINE Ints operator()(int kind, int, Ints prev) const {
    return prev < 0 ? Ints{} + marks[0][kind] : Ints{} + marks[1][kind];
  }
};

inline void judge(const Lanes& l, int count, const MarksByAge* by_age, Heights& out) {
  if (!by_age) return judge_by(l, count, OwnMarks{l.lo_mark}, OwnMarks{l.hi_mark}, out);
  judge_by(l, count, SharedMarks{by_age->lo}, SharedMarks{by_age->hi}, out);
}

inline Mask fail(Lanes& l, int count, Mask failed, float cost, float scan_overhead) {
  Mask spent = 0;
  for (int i = 0; i < count; i += kWidth) {
    const Ints failures = at(l.failures, i) -= spread(failed, i);
    const Floats scan = __builtin_convertvector(at(l.size, i), Floats) + scan_overhead;
    const Floats trials = __builtin_convertvector(failures, Floats) * cost;
    spent |= signs((trials >= scan) | (failures > 1 << 30)) << i;
  }
  return spent & failed;
}

inline Mask advance(Lanes& l, int count, Mask moved, int32_t length, bool keeps_row) {
  Mask done = 0;
  for (int i = 0; i < count; i += kWidth) {
    const Ints moves = spread(moved, i), node = at(l.node, i);
    at(l.prev, i) = moves ? node : at(l.prev, i);
    at(l.node, i) = moves ? at(l.dst, i) : node;
    at(l.failures, i) &= ~moves;
    if (keeps_row) {
      at(l.prev_size, i) = moves ? at(l.size, i) : at(l.prev_size, i);
      at(l.prev_first_line, i) = moves ? at(l.first_line, i) : at(l.prev_first_line, i);
    }
    done |= signs((at(l.position, i) -= moves) == length) << i;
  }
  return done & moved;
}

// EdgeSet::line() of the previous node and `dst`.
inline void find_lines(Lanes& l, int count) {
  for (int i = 0; i < count; i += kWidth) {
    Words hash = (Words)at(l.dst, i) * EdgeSet::kFirstFactor;
    hash = (hash ^ hash >> 15) * EdgeSet::kSecondFactor;
    const Words lines = ((Words)at(l.prev_size, i) >> 3) + 1;
    at(l.line, i) = (Ints)((Words)at(l.prev_first_line, i) + multiply(hash, lines).high);
  }
}

FW_INLINE bool holds(const SetLine& line, int32_t node_mask, int32_t node) {
  Ints matches{};
  FW_UNROLL
  for (int i = 0; i < SetLine::kSlots; i += kWidth)
    matches |= (at(line.entries, i) & node_mask) == node;
  return signs(matches);
}

inline Mask look_up(const Lanes& l, Mask asking, const SetLine* lines, int32_t node_mask,
                    Mask& full) {
  Mask found = 0, crowded = 0;
  for (; asking; asking &= asking - 1) {
    const Mask own = asking & -asking;
    const unsigned lane = __builtin_ctzll(asking);
    const SetLine& line = lines[static_cast<uint32_t>(l.line[lane])];
    found |= own & -Mask{holds(line, node_mask, l.dst[lane])};
    if (FW_UNLIKELY(line.is_full())) crowded |= own;
  }
  full = crowded & ~found;
  return found;
}

inline constexpr LanePasses kPasses{lay_out, draw,    judge,      less,   negative,
                                    fail,    advance, find_lines, look_up};
