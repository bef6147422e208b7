// The random words of one block: eight xoshiro128++ lanes that take turns, a word a clock.
// `start` seeds them from the key, which takes 40 clocks.
module cpf_random (
    input  wire         clk,
    input  wire         reset,
    input  wire         start,
    input  wire [127:0] key,       // word 0 in the low bits; held until `valid`
    input  wire [ 27:0] block,
    input  wire         lane_set,  // 0 for normals, 1 for uniforms and resampling
    input  wire         next,      // moves on to the next word
    output reg          valid,
    output wire [ 31:0] word
);
    // The lanes form a ring that turns once a word, so one generator serves them all.
    reg [8*128-1:0] ring;
    wire [31:0] s0 = ring[31:0], s1 = ring[63:32], s2 = ring[95:64], s3 = ring[127:96];

    wire [31:0] sum = s0 + s3;
    assign word = {sum[24:0], sum[31:25]} + s0;

    wire [31:0] t2 = s2 ^ s0, t3 = s3 ^ s1;
    wire [127:0] advanced = {t3[20:0], t3[31:21], t2 ^ (s1 << 9), s1 ^ t2, s0 ^ t3};

    // Seeding a lane takes five hashes: one for its tag, and one for each word of its state.
    reg seeding;
    reg [2:0] lane, phase;
    reg [31:0] tag;
    wire [1:0] part = phase[1:0] - 2'd1;
    wire [31:0] z0 = phase == 0 ? {block, lane_set, lane} : key[32*part+:32] + tag;
    wire [31:0] z1 = (z0 ^ (z0 >> 16)) * 32'h85ebca6b;
    wire [31:0] z2 = (z1 ^ (z1 >> 13)) * 32'hc2b2ae35;
    wire [31:0] hash = z2 ^ (z2 >> 16);

    always @(posedge clk)
        if (reset || start) begin
            seeding <= !reset;
            valid <= 0;
            lane <= 0;
            phase <= 0;
        end else if (seeding) begin
            if (phase == 0) tag <= hash;
            else ring <= {hash, ring[8*128-1:32]};
            phase <= phase == 4 ? 3'd0 : phase + 3'd1;
            if (phase == 4) begin
                lane <= lane + 3'd1;
                seeding <= lane != 7;
                valid <= lane == 7;
            end
        end else if (valid && next) begin
            ring <= {advanced, ring[8*128-1:128]};
        end
endmodule
