// Prepares a graph, walks it and trains on it with no torch, so that any processor can run it.
// walks.h, which driver.py writes, has the presets. The results go to files in this folder.
#include <stdio.h>

#include <string>
#include <vector>

#include "cpu/engine.h"
#include "cpu/indexes.h"
#include "cpu/lane_targets.h"
#include "cpu/skipgram.h"
#include "cpu/weighing.h"

namespace flexiwalk {

constexpr int32_t kNodes = 500, kWalks = 2000, kLength = 20, kDim = 45;

template <class T>
void write(const std::string& name, const std::vector<T>& values) {
  FILE* file = fopen(name.c_str(), "wb");
  fwrite(values.data(), sizeof(T), values.size(), file);
  fclose(file);
}

// Skewed degrees and weights, with parallel edges.
struct Data {
  std::vector<int64_t> rowptr{0};
  std::vector<int32_t> col, label, start, slots;
  std::vector<float> weight;
  std::vector<double> sums;
  std::vector<uint64_t> filter;
  std::vector<cpu::SetLine> edge_set;
  std::vector<cpu::ShareSketch> sketches{kNodes};
  std::vector<RowSummary> of_edges{kNodes}, of_weights{kNodes};
  Graph plain, weighted;

  Data() {
    Random random = Random::sequence(1, 0);
    for (int32_t node = 0; node < kNodes; ++node) {
      for (int32_t i = 0; i < 3 + 300 / (node + 1); ++i) {
        col.push_back(random.below(random.below(kNodes).high + 1).high);
        label.push_back(random.below(2).high);
        weight.push_back(1 / (random.uniform() + 0.01));
      }
      std::sort(col.begin() + rowptr.back(), col.end());
      rowptr.push_back(col.size());
    }
    for (int32_t i = 0; i < kWalks; ++i) start.push_back(i % kNodes);
    const int64_t edges = col.size();
    filter.resize(edges / 4 + 1), slots.resize(3 * edges), edge_set.resize(edges / 8 + kNodes);
    sums.resize(edges / BlockSums::kBlock + 1);
    plain = {kNodes, edges, rowptr.data(), col.data(), {}, {label.data(), Element::kI32}};
    for (int32_t node = 0; node < kNodes; ++node) {
      cpu::fill_filter_row(plain, plain.row(node), filter.data());
      cpu::EdgeSet(edge_set.data(), kNodes).fill(plain, node);
      of_edges[node] = summary_of_edges(plain, plain.row(node), Solo{});
    }
    plain.filter = filter.data(), plain.summary = of_edges.data();
    weighted = plain, weighted.weight = {weight.data(), Element::kF32};
    const cpu::Weighing<float> pass(weighted, of_weights.data(), {sums.data()});
    for (int32_t node = 0; node < kNodes; ++node) pass.weigh(node, plain.row(node));
    weighted.summary = of_weights.data();
    for (int32_t node = 0; node < kNodes; ++node) sketches[node].fill(weighted, node);
  }

  AliasTable alias() { return {slots.data(), slots.data() + 2, nullptr, 3, 3}; }
};

template <class Policy>
void walk(Data& data, const std::string& name, std::vector<double> reals,
          std::vector<int64_t> integers, std::vector<int64_t> list) {
  const Field field{{list.data(), Element::kI64}, static_cast<int64_t>(list.size()), 1, 1};
  const Policy policy(Arguments{reals.data(), integers.data(), &field});
  for (const std::string proposal : {"uniform", "thinned", "alias", "sums"})
    for (const Sampler sampler : {Sampler::kAuto, Sampler::kRejection, Sampler::kReservoir}) {
      const Graph& graph = proposal == "uniform" ? data.plain : data.weighted;
      std::vector<NodeState> state(kNodes);
      Table table{{}, {}, const_cast<RowSummary*>(graph.summary)};
      if (proposal == "alias") table.alias = data.alias(), table.state = state.data();
      if (proposal == "sums") table.sums = {data.sums.data()};
      std::vector<int32_t> nodes(kWalks * (kLength + 1));
      int64_t report[kCells] = {};
      Request request{{data.start.data(), Element::kI32}, kWalks, 7};
      request.restart = 0.05, request.cost_ratio = 5, request.sampler = sampler;
      const Output output{nodes.data(), nullptr, kLength};
      const Job<Policy> job{graph,   {graph.rowptr, graph.col}, table, policy, request, output,
                            {report}};
      const cpu::EdgeSet edge_set(data.edge_set.data(), kNodes);
      cpu::run_thread(
          job, {&cpu::lane_passes(cpu::best_instruction_set()), edge_set, data.sketches.data()}, 1);
      write(name + "-" + proposal + "-" + std::to_string(int(sampler)) + ".walks", nodes);
    }
}

// As csrc/bindings/cpu_skipgram.cpp builds the portable one, with fused multiply-adds if there are.
__attribute__((optimize("fp-contract=fast"))) void train(Data& data) {
  Random random = Random::sequence(2, 0);
  std::vector<float> input(kNodes * kDim), output(kNodes * kDim), keep(kNodes, 0.9f);
  for (float& value : input) value = random.uniform() - 0.5;
  std::vector<int32_t> noise;
  for (int32_t node = 0; node < kNodes; ++node) noise.insert(noise.end(), {-1, node, node});
  const int64_t types[] = {0, kNodes}, num_walks = data.col.size() / kLength;
  double totals[2];
  Training t{input.data(), output.data(), kNodes, kDim, {data.col.data(), Element::kI32}};
  t.num_walks = num_walks, t.width = kLength, t.keep = keep.data();
  t.noise = {noise.data(), noise.data() + 2, nullptr, 3, 3};
  t.type_offsets = types, t.num_types = 1, t.window = 5, t.negatives = 7;
  t.first_rate = t.last_rate = 0.03, t.totals = totals;
  std::atomic<int64_t> next{0};
  cpu::SkipGram<cpu::Floats4>(t).run(next, totals);
  output.push_back(totals[0] / totals[1]);
  write("input.table", input), write("output.table", output);
}

}  // namespace flexiwalk

#include "walks.h"

int main() {
  flexiwalk::Data data;
  walk_all(data);
  flexiwalk::train(data);
  printf("instruction set %d\n", flexiwalk::cpu::best_instruction_set());
}
