#pragma once

#include <boost/asio/io_context.hpp>
#include <boost/asio/strand.hpp>
#include <optional>
#include <utility>

namespace kindred::server {

// An Asio executor that never runs two of its handlers at once.
//
// With several threads it is an asio::strand. One thread keeps that promise by itself, and then a
// strand's locks, queues and reference counts, a tenth of a small request's cost, are left out.
// It counts no outstanding work, so its context needs a work guard.
class Strand {
 public:
  // `threads` is how many will run `context`.
  Strand(boost::asio::io_context& context, size_t threads) : context_(&context) {
    if (threads > 1) shared_ = boost::asio::make_strand(context);
  }

  // Asio takes only an executor whose copies cannot throw.
  Strand(const Strand&) noexcept = default;
  Strand& operator=(const Strand&) noexcept = default;

  // One that may run beside this one.
  Strand Another() const { return {*context_, shared_ ? size_t{2} : size_t{1}}; }

  bool operator==(const Strand& other) const noexcept = default;

  // NOLINTBEGIN(readability-identifier-naming): Asio's names.
  template <typename Handler>
  void execute(Handler&& handler) const {
    if (shared_) {
      RunOn(*shared_, std::forward<Handler>(handler));
    } else {
      RunOn(context_->get_executor(), std::forward<Handler>(handler));
    }
  }

  boost::asio::io_context& query(boost::asio::execution::context_t /*property*/) const noexcept {
    return *context_;
  }

  Strand require(boost::asio::execution::blocking_t::never_t /*property*/) const {
    Strand queueing = *this;
    queueing.may_run_inline_ = false;
    return queueing;
  }
  // NOLINTEND(readability-identifier-naming)

 private:
  using Plain = boost::asio::io_context::executor_type;

  template <typename Handler>
  void RunOn(const auto& executor, Handler&& handler) const {
    if (may_run_inline_) {
      executor.execute(std::forward<Handler>(handler));
    } else {
      boost::asio::require(executor, boost::asio::execution::blocking_t::never)
          .execute(std::forward<Handler>(handler));
    }
  }

  boost::asio::io_context* context_;
  std::optional<boost::asio::strand<Plain>> shared_;
  bool may_run_inline_ = true;
};

}  // namespace kindred::server
