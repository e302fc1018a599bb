#pragma once

#include <utility>
#include <vector>

#include "southwell/linear_model/cluster.hpp"
#include "southwell/linear_model/face_rows.hpp"

namespace southwell::detail {

/// A query as plain vectors, and back.
inline std::vector<Vector> packed(const FaceQuery& query) {
  const Dense& weights = query.combinations.weights;
  const auto& [damping, shrinkage, radius] = query.metric;
  return {Vector{{static_cast<double>(query.kind), damping, shrinkage, radius, query.scale,
                  query.radius}},
          as_numbers(query.face),
          as_numbers(query.combinations.places),
          Eigen::Map<const Vector>(weights.data(), weights.size()),
          query.y,
          as_numbers(query.listed)};
}

inline FaceQuery unpacked(const std::vector<Vector>& parts) {
  const Vector& numbers = parts.at(0);
  return {static_cast<FaceQuery::Kind>(numbers[0]),
          {numbers[1], numbers[2], numbers[3]},
          as_indices(parts.at(1)),
          {as_indices(parts.at(2)),
           Eigen::Map<const Dense>(parts.at(3).data(), parts[1].size(), parts[2].size())},
          parts.at(4),
          as_indices(parts.at(5)),
          numbers[4],
          numbers[5]};
}

/// The vectors end to end. Their lengths are the same for every chunk, and ride in `maxima`.
inline Reply packed(const FaceSums& sums) {
  Reply reply{{}, Vector(std::ssize(sums))};
  for (Index k = 0; const Vector& part : sums) {
    reply.maxima[k++] = static_cast<double>(part.size());
    reply.sums.conservativeResize(reply.sums.size() + part.size());
    reply.sums.tail(part.size()) = part;
  }
  return reply;
}

/// `FaceRows` on a cluster, at a round for each question.
class RemoteFaceRows final : public FaceRows {
 public:
  /// `at` gives the point, with the intercept of the columns as they were given.
  RemoteFaceRows(const Cluster& cluster, Request at) : cluster_(cluster), request_(std::move(at)) {}

  Gram gram(const FaceQuery& query, bool may_be_sparse) override {
    // The intercept rides along with as many coordinates as a Hessian may have.
    return std::ssize(query.face) > cluster_.capacity + 1 ? Gram()
                                                          : FaceRows::gram(query, may_be_sparse);
  }

  FaceSums answer(const FaceQuery& query) override {
    request_.details = packed(query);
    const Reply reply = cluster_.ask(request_);
    FaceSums sums;
    for (Index start = 0; const Index length : as_indices(reply.maxima)) {
      sums.emplace_back(reply.sums.segment(start, length));
      start += length;
    }
    return sums;
  }

 private:
  const Cluster& cluster_;
  Request request_;
};

}  // namespace southwell::detail
