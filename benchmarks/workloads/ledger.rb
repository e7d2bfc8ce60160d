# Writes invoices as JSON, reads them back, and sums them by customer.
require "json"

random = Random.new(1)
totals = Hash.new(0)
8.times do
  invoices = Array.new(6000) do |number|
    lines = Array.new(1 + random.rand(8)) do
      { "item" => "part #{random.rand(5000)} " * (1 + random.rand(12)), "cents" => random.rand(10_000) }
    end
    { "number" => number, "customer" => "customer #{random.rand(700)}", "lines" => lines }
  end
  JSON.parse(JSON.generate(invoices)).group_by { |invoice| invoice["customer"] }.each do |customer, its|
    totals[customer] += its.flat_map { |invoice| invoice["lines"] }.sum { |line| line["cents"] + line["item"].upcase.size }
  end
end
puts totals.sort.first(20).map { |pair| pair.join(": ") }
