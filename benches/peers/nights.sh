# A made-up server in `srv`, and what a day does to it. It needs sqlite3.

# Appends $1 lines to the log.
log() {
    awk -v lines="$1" -v day="$2" 'BEGIN {
        srand(day); split("GET GET GET POST PUT", verbs); split("200 200 200 304 404 500", codes)
        for (line = 0; line < lines; line++)
            printf "%d.%03d 10.0.%d.%d %s /shop/item/%d %d %d\n", 1767225600 + day * 86400 + line / 8, rand() * 1000, rand() * 4,
                rand() * 250, verbs[1 + int(rand() * 5)], rand() * 50000, codes[1 + int(rand() * 6)], rand() * 90000
    }' >> srv/app.log
}

# Inserts $1 orders.
orders() {
    sqlite3 srv/shop.db "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < $1)
        INSERT INTO orders (customer, total, note) SELECT 'customer-' || abs(random() % 20000), abs(random() % 100000),
            'sent to warehouse ' || abs(random() % 40) || ' with the reference ' || hex(randomblob(12)) FROM n"
}

first_day() {
    mkdir -p srv/photos
    cp -r /usr/include srv/headers
    for number in {1..40}; do head -c $((2000000 + number * 50000)) /dev/urandom > "srv/photos/$number.jpg"; done
    log 500000 0
    sqlite3 srv/shop.db 'CREATE TABLE orders (id INTEGER PRIMARY KEY, customer, total, note)'
    orders 500000
}

# On day $1, 20 headers change and 2 go, 5 photos are renamed, the log grows by 1%, 100 rows change and 1,000 come.
next_day() {
    find srv/headers -type f | shuf -n 20 | xargs -d '\n' sed -i "3i /* day $1 */"
    find srv/headers -type f | shuf -n 2 | xargs -d '\n' rm
    find srv/photos -type f | shuf -n 5 | while read -r photo; do mv "$photo" "srv/photos/$RANDOM-$1-${photo##*[/-]}"; done
    log 5000 "$1"
    sqlite3 srv/shop.db 'UPDATE orders SET total = total + 1 WHERE id IN (SELECT id FROM orders ORDER BY random() LIMIT 100)'
    orders 1000
}
