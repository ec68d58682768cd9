// The paths of Fashion-MNIST (Xiao, Rasul and Vollgraf; Zalando Research), as Debian's
// dataset-fashion-mnist installs it.
#pragma once

#include <string>

namespace svgdb::bench {

// `name` is train-images, train-labels, t10k-images or t10k-labels.
inline std::string FashionFile(const std::string& name) {
  return "/usr/share/datasets/fashion-mnist/" + name +
         (name.ends_with("images") ? "-idx3" : "-idx1") + "-ubyte.gz";
}

}  // namespace svgdb::bench
