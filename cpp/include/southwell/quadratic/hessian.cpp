#include "southwell/quadratic/hessian.hpp"

namespace southwell::detail {

SOUTHWELL_INLINE Gram Hessian::sparse_block(const Indices& /*listed*/, double /*most_products*/,
                                            Threads& /*threads*/) const {
  return {};
}

SOUTHWELL_INLINE Vector Hessian::image(const Indices& listed, const Vector& steps,
                                       Threads& /*threads*/) const {
  Vector sum = Vector::Zero(image_size());
  for (Index k = 0; k < steps.size(); ++k) {
    if (steps[k] != 0) add(listed[k], steps[k], sum);
  }
  return sum;
}

SOUTHWELL_INLINE Vector Hessian::entries(const Indices& listed, const Vector& image,
                                         Threads& /*threads*/) const {
  Vector values(std::ssize(listed));
  for (Index k = 0; k < values.size(); ++k) values[k] = read(listed[k], image);
  return values;
}

}  // namespace southwell::detail
