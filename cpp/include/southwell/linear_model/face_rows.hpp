#pragma once

#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "southwell/linalg/combinations.hpp"
#include "southwell/linalg/gram.hpp"
#include "southwell/linear_model/problem.hpp"

namespace southwell::detail {

// Proofs and the exact finish see the rows through the compensated sums that are declared here, at
// one point x, so the same code serves rows in memory and rows on a cluster.
//
// A face lists coordinates, with `Problem::cols()` standing for the intercept. With B its columns
// as they were given, C = B T a basis for them, and M a positive semidefinite weighting of the
// rows, the dual point for y is u0 + M C y. If u0 is the gradient and M the Hessian, that is the
// gradient of the quadratic model after the step T y.

/// Chooses u0 and M.
struct RowMetric {
  /// If positive, M is `Fit::damped_curvature`, for a step. Otherwise it is for a proof:
  double damping = 0;
  /// u0 is the gradient less this share, which takes it off the edge of the conjugate's domain,
  double shrinkage = 0;
  /// and M is the curvature, lowered so that no move of this length under M^-1 leaves that domain.
  double radius = 0;

  bool operator==(const RowMetric&) const = default;
};

struct FaceQuery {
  enum class Kind : std::uint8_t {
    loss,
    gram,
    combined_gram,
    face_products,
    products,
    listed_products,
    conjugate
  };

  Kind kind = Kind::loss;
  RowMetric metric{};
  Indices face{};
  Combinations combinations{};
  Vector y{};
  Indices listed{};
  double scale = 1, radius = 0;
  /// Of each entry of y, within that radius. It is not sent to a cluster.
  Vector y_errors{};
};

/// Sums over the rows, as a few vectors.
using FaceSums = std::vector<Vector>;

class FaceRows {
 public:
  virtual ~FaceRows() = default;

  struct LossSums {
    double value, rounding;
    double abs_u, h, hzz;  // as in `RowSums`
  };
  LossSums loss() {
    const Vector v = answer({})[0];
    return {v[0], v[1], v[2], v[3], v[4]};
  }

  /// B' M B, as a dense matrix unless the rows are here and `may_be_sparse`.
  virtual Gram gram(const FaceQuery& query, bool may_be_sparse);

  struct CombinedGram {
    Dense columns;  // see `BasisGram`
    /// For each combination: its squared norm and that of its terms, over the rows that have a part
    /// in the dual point; and the latter under M.
    Vector squares, squared_sizes, weighted_sizes;
  };
  CombinedGram combined_gram(FaceQuery query);

  struct Products {
    Vector values, errors;
    Vector sizes;  // see each question
  };
  /// C' u. The sizes are |u|' |B| |T|.
  Products face_products(FaceQuery query) {
    return products_of(ask(std::move(query), FaceQuery::Kind::face_products));
  }
  /// The products of u with the listed columns after their shifts, and their squared norms under M.
  Products listed_products(FaceQuery query) {
    return products_of(ask(std::move(query), FaceQuery::Kind::listed_products));
  }

  struct PlainProducts {
    Vector values;                  // A' u, not compensated
    double uu_over_w, most_weight;  // the second bounds M over the loss's weights
  };
  PlainProducts products(FaceQuery query) {
    FaceSums sums = ask(std::move(query), FaceQuery::Kind::products);
    return {std::move(sums[0]), sums[1][0], sums[1][1]};
  }

  /// A bound on g*(t v) - t v'z for t = scale, over all v within `radius` of u under M^-1.
  ///
  /// Entry i of v is within radius sqrt(M_ii) of u_i, where its term is higher by at most some E_i.
  /// The terms are convex, so by Cauchy-Schwarz the sum is higher by at most the norm of E.
  double conjugate(FaceQuery query) {
    const Vector v = ask(std::move(query), FaceQuery::Kind::conjugate)[0];
    return v[0] + std::sqrt(v[1]);
  }

  /// scale * u, or nothing if the rows are not here.
  virtual Vector dual(const FaceQuery& /*query*/) { return {}; }

  virtual FaceSums answer(const FaceQuery& query) = 0;

 private:
  FaceSums ask(FaceQuery query, FaceQuery::Kind kind) {
    query.kind = kind;
    return answer(query);
  }
  static Products products_of(FaceSums sums) {
    return {std::move(sums[0]), std::move(sums[1]), std::move(sums[2])};
  }
};

/// The columns of a face, which must not outlive the problem.
MatrixPtr face_columns(const Problem& problem, const Indices& face, Threads& threads);

/// The predictions at a point by compensated sums, and bounds on what errors those leave.
struct Predictions {
  Vector values, remainders, errors;

  Predictions(const Problem& problem, const Vector& x, double intercept, Threads& threads);
};

}  // namespace southwell::detail
