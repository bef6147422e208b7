// Systematic resampling of N integer weights. They stream in, and the N ancestors stream out in
// order, at most 2 N + 53 clocks after the last weight.
module cpf_systematic #(
    parameter N = 256  // at least 2
) (
    input  wire                 clk,
    input  wire                 reset,
    input  wire                 weight_valid,    // a weight is taken only while `ready`
    input  wire [         48:0] weight,          // their sum is below 2^49
    input  wire [         31:0] word,            // random; held until the first ancestor
    output wire                 ready,
    output reg                  ancestor_valid,
    output reg  [$clog2(N)-1:0] ancestor
);
    localparam BITS = $clog2(N);
    localparam LOAD = 2'd0, DIVIDE = 2'd1, PLACE = 2'd2, COMB = 2'd3;

    reg [1:0] state;
    reg [BITS-1:0] count, parent;
    reg [48:0] spacing;  // the sum of the weights, until it has been divided by N in place
    reg [48:0] point, limit;
    reg [BITS-1:0] remainder;
    reg [5:0] bits_left;

    wire [48:0] sum = (count == 0 ? 49'd0 : spacing) + weight;
    wire [BITS:0] trial = {remainder, spacing[48]};
    wire [80:0] product = spacing * word;
    wire last = count == N - 1;
    assign ready = state == LOAD;

    // Read a clock ahead, as block RAM needs: `limit` is the cumulative weight of `parent`.
    reg [48:0] cumulative[0:N-1];
    wire hit = point < limit;
    wire [BITS-1:0] following = state != COMB ? {BITS{1'b0}} : hit ? parent : parent + 1'b1;
    always @(posedge clk) begin
        if (ready && weight_valid) cumulative[count] <= sum;
        limit  <= cumulative[following];
        parent <= following;
    end

    always @(posedge clk) begin
        ancestor_valid <= 0;
        if (reset) begin
            state <= LOAD;
            count <= 0;
        end else
            case (state)
                LOAD:
                if (weight_valid) begin
                    spacing <= sum;
                    count <= last ? {BITS{1'b0}} : count + 1'b1;
                    remainder <= 0;
                    bits_left <= 49;
                    if (last) state <= DIVIDE;
                end
                DIVIDE: begin  // long division, a bit a clock
                    spacing <= {spacing[47:0], trial >= N};
                    remainder <= trial >= N ? trial - N : trial;
                    bits_left <= bits_left - 1'b1;
                    if (bits_left == 1) state <= PLACE;
                end
                PLACE: begin
                    point <= product[80:32];
                    state <= COMB;
                end
                COMB:
                if (hit) begin
                    ancestor <= parent;
                    ancestor_valid <= 1;
                    point <= point + spacing;
                    count <= last ? {BITS{1'b0}} : count + 1'b1;
                    if (last) state <= LOAD;
                end
            endcase
    end
endmodule
