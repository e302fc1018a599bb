#include "southwell/quadratic/hessian.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Gram Hessian::sparse_block(const Indices& /*listed*/, double /*most_products*/,
                                            Threads& /*threads*/) const {
  return {};
}

SOUTHWELL_INLINE void Hessian::add_all(const Indices& listed, const Vector& steps, Vector& image,
                                       Threads& /*threads*/) const {
  for (Index k = 0; k < steps.size(); ++k) {
    if (steps[k] != 0) add(listed[k], steps[k], image);
  }
}

SOUTHWELL_INLINE Vector Hessian::image(const Indices& listed, const Vector& steps,
                                       Threads& threads) const {
  Vector sum = Vector::Zero(image_size());
  add_all(listed, steps, sum, threads);
  return sum;
}

SOUTHWELL_INLINE Dense Hessian::read_block(const Indices& listed, std::span<const Vector> images,
                                           Threads& /*threads*/) const {
  Dense found(std::ssize(images), std::ssize(listed));
  for (Index a = 0; a < found.cols(); ++a) {
    for (Index k = 0; k < found.rows(); ++k) found(k, a) = read(listed[a], images[k]);
  }
  return found;
}

SOUTHWELL_INLINE void Hessian::add_block(const Indices& listed, const Dense& steps,
                                         std::span<Vector> images, Threads& /*threads*/) const {
  for (Index a = 0; a < steps.cols(); ++a) {
    for (Index k = 0; k < steps.rows(); ++k) add(listed[a], steps(k, a), images[k]);
  }
}

SOUTHWELL_INLINE Vector Hessian::entries(const Indices& listed, const Vector& image,
                                         Threads& /*threads*/) const {
  Vector values(std::ssize(listed));
  for (Index k = 0; k < values.size(); ++k) values[k] = read(listed[k], image);
  return values;
}

}  // namespace southwell::detail
