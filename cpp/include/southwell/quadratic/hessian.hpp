#pragma once

#include <optional>

#include "southwell/linalg/gram.hpp"

namespace southwell::detail {

struct Quadratic;
class Run;

/// The work of some sweeps, and the error that they met.
struct Swept {
  double work, error;
};

/// A positive semidefinite H, used one column at a time.
///
/// A product H d is held as an "image": a vector that is linear in d, in whatever form makes `add`
/// and `read` cheap. The vector may go on beyond `image_size`, for the use of a wrapper.
class Hessian {
 public:
  virtual ~Hessian() = default;

  /// No entry is below the true one.
  virtual const Vector& diagonal() const = 0;

  virtual Index image_size() const = 0;
  /// d_j += step.
  virtual void add(Index j, double step, Vector& image) const = 0;
  /// The same for each of a few coordinates.
  virtual void add_all(const Indices& listed, const Vector& steps, Vector& image,
                       Threads& threads) const;
  /// (H d)_j.
  virtual double read(Index j, const Vector& image) const = 0;
  /// For a `step` and its image, the vector whose product with the image of any d is step' H d.
  /// Where an image is H d itself, that is the step. After one call, several threads may call it.
  virtual Vector pairing(const Vector& step, const Vector& /*image*/) const { return step; }
  /// A hint that coordinate j is read soon.
  virtual void prefetch(Index /*j*/) const {}
  /// A sweep over whole blocks of a model of this H, if it has blocks that are better solved so.
  virtual std::optional<Swept> sweep_blocks(Quadratic& /*model*/, Run& /*run*/) { return {}; }
  /// The work of one `read` and one `add` for each listed coordinate.
  virtual double sweep_cost(const Indices& listed) const = 0;

  /// The listed coordinates, but for a few that make much of a sweep's work. Those, such as
  /// frequent words, are well determined and can do with fewer visits.
  virtual Indices without_costly(Indices listed) const { return listed; }

  /// Columns `first` onwards of H[listed, listed], down to the diagonal.
  virtual Dense block(const Indices& listed, Index first, Threads& threads) const = 0;
  /// The work of one entry of `block`.
  virtual double entry_cost() const = 0;

  /// H[listed, listed] up to a term of low rank, if that has a sparse factor and sums at most so
  /// many
  /// products. Otherwise it is not sparse.
  virtual Gram sparse_block(const Indices& listed, double most_products, Threads& threads) const;

  /// A bound on the rank.
  virtual Index rank() const { return diagonal().size(); }

  /// Moves to a form with cheaper sweeps if there is one that costs at most `budget`, and deducts
  /// its cost. Returns true if it did, which voids all images.
  virtual bool improve(double& /*budget*/, Threads& /*threads*/) { return false; }

  /// Whether the next two are quicker than one coordinate and one image at a time.
  virtual bool has_block_products() const { return false; }
  /// `entries` and `add_all` for several images. Tables have a row for each image.
  virtual Dense read_block(const Indices& listed, std::span<const Vector> images,
                           Threads& threads) const;
  virtual void add_block(const Indices& listed, const Dense& steps, std::span<Vector> images,
                         Threads& threads) const;

  /// The image of the vector that has `steps` at the listed coordinates.
  virtual Vector image(const Indices& listed, const Vector& steps, Threads& threads) const;

  /// The listed entries of the product that `image` holds.
  virtual Vector entries(const Indices& listed, const Vector& image, Threads& threads) const;
};

}  // namespace southwell::detail
