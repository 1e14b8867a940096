// A checksum of a tensor's bytes, to notice edits that torch's version counter misses.
//
// It is a sum of keyed hashes, one for each piece, so pieces can be read by any thread in any
// order. A sample reads a fixed number of pieces, spread evenly but on no regular stride.
#pragma once

#include "core/portable.h"

namespace flexiwalk {

class Digest {
  static constexpr int64_t kPiece = 64, kSampledPieces = 64, kAlwaysWhole = 32 << 10;
  static constexpr uint64_t kKey = 0xe220a8397b1dcdaf;

 public:
  // A sampled piece begins at a multiple of `unit`, the distance between entries. 0 reads all.
  Digest(const void* data, int64_t bytes, int64_t unit)
      : data_(static_cast<const char*>(data)),
        bytes_(bytes),
        unit_(bytes <= kAlwaysWhole ? 0 : unit),
        units_(unit_ ? bytes / unit_ : 0) {}

  FW_INLINE int64_t pieces() const {
    return unit_ ? kSampledPieces : (bytes_ + kPiece - 1) / kPiece;
  }

  FW_INLINE uint64_t of_piece(int64_t piece) const {
    uint64_t salt = (piece + 1) * 0x9e3779b97f4a7c15;
    int64_t begin = piece * kPiece;
    if (unit_) {
      const uint64_t place = piece * (UINT64_MAX / kSampledPieces) + salt / kSampledPieces;
      begin = multiply_wide(place, units_).high * unit_;
    }
    if (FW_UNLIKELY(begin + kPiece > bytes_)) {
      alignas(8) char padded[kPiece] = {};
      memcpy(padded, data_ + begin, bytes_ - begin);
      return hash(padded, salt);
    }
    return hash(data_ + begin, salt);
  }

 private:
  static FW_INLINE uint64_t word_at(const char* place) {
#ifdef __CUDA_ARCH__
    if (reinterpret_cast<uintptr_t>(place) % 4 == 0) {  // memcpy cannot know, and loads bytes
      const uint32_t* halves = reinterpret_cast<const uint32_t*>(place);
      return halves[0] | uint64_t{halves[1]} << 32;
    }
#endif
    uint64_t word;
    memcpy(&word, place, sizeof(word));
    return word;
  }

  static FW_INLINE uint64_t hash(const char* piece, uint64_t salt) {
    uint64_t sum = 0;
    FW_UNROLL
    for (int at = 0; at < kPiece; at += 16) {
      salt += kKey;
      const Product mixed =
          multiply_wide(word_at(piece + at) ^ salt, word_at(piece + at + 8) ^ (salt >> 1) ^ kKey);
      sum += mixed.high ^ mixed.low;
    }
    return sum;
  }

  const char* data_;
  int64_t bytes_, unit_, units_;
};

}  // namespace flexiwalk
