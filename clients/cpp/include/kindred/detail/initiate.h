#pragma once

// Boost 1.81's awaitable.hpp uses std::exchange without including this.
#include <utility>

#include <boost/asio/any_io_executor.hpp>
#include <boost/asio/associated_cancellation_slot.hpp>
#include <boost/asio/async_result.hpp>
#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/use_awaitable.hpp>
#include <functional>
#include <memory>
#include <string_view>

#include "kindred/detail/operations.h"

// Joins an Operation to an Asio completion token.
namespace kindred::client::detail {

class Dispatcher;
std::shared_ptr<Dispatcher> MakeDispatcher(const boost::asio::any_io_executor& executor,
                                           std::string_view servers, const Options& options);
boost::asio::any_io_executor ExecutorOf(const Dispatcher& dispatcher);

// Runs `start` on the dispatcher's strand, and lets the slot cancel the job.
void Launch(std::shared_ptr<Dispatcher> dispatcher, std::function<void(Job&)> start,
            boost::asio::cancellation_slot slot);

// Calls the handler on its own executor, which it keeps busy until then.
template <typename T, typename Handler>
Callback<T> ToCallback(Handler handler, const boost::asio::any_io_executor& fallback) {
  auto work = boost::asio::make_work_guard(boost::asio::get_associated_executor(handler, fallback));
  // Shared, because a handler may be move-only and a std::function may not.
  auto held =
      std::make_shared<std::pair<Handler, decltype(work)>>(std::move(handler), std::move(work));
  return [held](T result) {
    auto complete = [moved = std::move(held->first), result = std::move(result)]() mutable {
      boost::asio::get_associated_cancellation_slot(moved).clear();
      std::move(moved)(std::move(result));
    };
    boost::asio::post(held->second.get_executor(), std::move(complete));
    held->second.reset();
  };
}

template <typename T, typename Token>
auto Initiate(std::shared_ptr<Dispatcher> dispatcher, Operation<T> operation, Token&& token) {
  const auto initiation = [](auto handler, std::shared_ptr<Dispatcher> owner, Operation<T> run) {
    const boost::asio::cancellation_slot slot =
        boost::asio::get_associated_cancellation_slot(handler);
    auto start = [run = std::move(run),
                  done = ToCallback<T>(std::move(handler), ExecutorOf(*owner))](Job& job) {
      run(job, done);
    };
    Launch(std::move(owner), std::move(start), slot);
  };
  return boost::asio::async_initiate<Token, void(T)>(initiation, token, std::move(dispatcher),
                                                     std::move(operation));
}

}  // namespace kindred::client::detail
