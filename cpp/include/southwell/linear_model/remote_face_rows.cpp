#include "southwell/linear_model/remote_face_rows.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE std::vector<Vector> packed(const FaceQuery& query) {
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

SOUTHWELL_INLINE FaceQuery unpacked(const std::vector<Vector>& parts) {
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

SOUTHWELL_INLINE Reply packed(const FaceSums& sums) {
  Reply reply{{}, Vector(std::ssize(sums))};
  for (Index k = 0; const Vector& part : sums) {
    reply.maxima[k++] = static_cast<double>(part.size());
    reply.sums.conservativeResize(reply.sums.size() + part.size());
    reply.sums.tail(part.size()) = part;
  }
  return reply;
}

SOUTHWELL_INLINE Gram RemoteFaceRows::gram(const FaceQuery& query, bool may_be_sparse) {
  // The intercept rides along with as many coordinates as a Hessian may have.
  return std::ssize(query.face) > cluster_.capacity + 1 ? Gram()
                                                        : FaceRows::gram(query, may_be_sparse);
}

SOUTHWELL_INLINE FaceSums RemoteFaceRows::answer(const FaceQuery& query) {
  request_.details = packed(query);
  const Reply reply = cluster_.ask(request_);
  FaceSums sums;
  for (Index start = 0; const Index length : as_indices(reply.maxima)) {
    sums.emplace_back(reply.sums.segment(start, length));
    start += length;
  }
  return sums;
}

}  // namespace southwell::detail
